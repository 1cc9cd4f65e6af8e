export const sending: readonly string[] = [
  "alter table sweeps add column detail text",
  "alter table transactions add column accepted_block bigint",
  "alter table attempts add column refusal text",
  "alter table attempts add column demanded integer not null default 0",
];
