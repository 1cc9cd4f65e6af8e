import type { Page, PageRequest } from "./paging.js";

const ROWS_PER_PAGE = 1_000;

/** A whole list, oldest first, with one page in memory at a time. */
export async function* allPages<Item>(
  read: (page: PageRequest) => Promise<Page<Item>>,
): AsyncGenerator<Item[]> {
  let after: number | undefined;
  do {
    const { items, next } = await read({ limit: ROWS_PER_PAGE, order: "asc", after });
    if (items.length > 0) yield items;
    after = next ?? undefined;
  } while (after !== undefined);
}
