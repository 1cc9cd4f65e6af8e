export const modules: readonly string[] = [
  // Every transaction before this one was the main job's.
  "alter table transactions add column owner text not null default 'deposits'",
];
