import type { VNode } from "preact";

const SHAPES = {
  search: "M11 4a7 7 0 1 0 0 14 7 7 0 0 0 0-14m9 16-4-4",
  copy: "M9 9h11v11H9zM15 5V4H4v11h1",
  good: "m5 12.5 4.5 4.5L19 7.5",
  busy: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18m0 4.5V12l3 2",
  warn: "M12 4 2.5 20h19zm0 6v4m0 3v.01",
  bad: "m7 7 10 10m0-10L7 17",
  idle: "M5 12h13m-5-5 5 5-5 5",
  empty: "M3 13 6 5h12l3 8v6H3zm0 0h5l1.5 3h5l1.5-3h5",
};

export function Icon({ name }: { name: keyof typeof SHAPES }): VNode {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={SHAPES[name]} />
    </svg>
  );
}
