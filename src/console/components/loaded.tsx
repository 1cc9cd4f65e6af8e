import type { ComponentChildren, VNode } from "preact";
import type { Live } from "../use-live.js";
import { Notice } from "./notices.js";

interface Props<Data> {
  live: Live<Data>;
  children: (data: Data) => ComponentChildren;
}

/** Shows data once it is there, and says so when it is no longer fresh. */
export function Loaded<Data>({ live: { data, failure }, children }: Props<Data>): VNode {
  return (
    <>
      {failure && (
        <Notice tone="bad">
          {failure} {data !== undefined && "What you see may be out of date until a refresh succeeds."}
        </Notice>
      )}
      {data === undefined ? !failure && <p class="loading">Loading…</p> : children(data)}
    </>
  );
}
