import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { IntegratorClient } from "../../client/integrator-client.js";
import type { List, Paging } from "../../client/types.js";
import { useLive } from "../use-live.js";
import { Loaded } from "./loaded.js";

const PAGE_SIZE = 25;

interface Props<Item> {
  list: (api: IntegratorClient, paging: Paging) => List<Item>;
  empty: VNode;
  children: (items: Item[]) => ComponentChildren;
}

/** A list that keeps itself up to date, newest first. Give it a new `key` when its filter changes. */
export function PagedList<Item>({ list, empty, children }: Props<Item>): VNode {
  const [cursors, setCursors] = useState<string[]>([]);
  const cursor = cursors.at(-1);
  const live = useLive(
    async ({ api }) => ({ cursor, ...(await list(api, { order: "desc", limit: PAGE_SIZE, cursor }).page()) }),
    [cursor],
  );
  return (
    <Loaded live={live}>
      {({ items, nextCursor, cursor: shown }) => (
        <>
          {items.length > 0 ? children(items) : empty}
          {(cursor || nextCursor) && (
            <nav class="pager" aria-label="Pages">
              <span class="faint">Page {cursors.length + 1}</span>
              <button type="button" disabled={!cursor} onClick={() => setCursors(cursors.slice(0, -1))}>
                Newer
              </button>
              <button
                type="button"
                disabled={!nextCursor}
                onClick={() => nextCursor && shown === cursor && setCursors([...cursors, nextCursor])}
              >
                Older
              </button>
            </nav>
          )}
        </>
      )}
    </Loaded>
  );
}
