import { useEffect, useState } from "preact/hooks";
import { describeFailure } from "./format.js";
import { type Session, useSession } from "./session.js";

const REFRESH_MS = 2_000;
const REFRESH_EVENT = "refresh";

/** After a failure, `data` stays as it last was. */
export interface Live<Data> {
  readonly data?: Data;
  readonly failure?: string;
}

/** Has everything on the screen loaded again now. */
export function refreshAll(): void {
  document.dispatchEvent(new Event(REFRESH_EVENT));
}

/** Loads now, and again and again while the tab is in view. A change in `inputs` brings in a new `load`. */
export function useLive<Data>(load: (session: Session) => Promise<Data>, inputs: unknown[] = []): Live<Data> {
  const session = useSession();
  const [live, setLive] = useState<Live<Data>>({});

  useEffect(() => {
    const ended = new AbortController();
    let timer: number | undefined;
    let newest = 0;

    async function refresh(): Promise<void> {
      clearTimeout(timer);
      if (document.hidden) return;
      const turn = ++newest;
      const outcome: Live<Data> = await load(session).then(
        (data) => ({ data }),
        (error) => ({ failure: describeFailure(error) }),
      );
      if (ended.signal.aborted || turn !== newest) return;
      setLive(({ data }) => ({ data, ...outcome }));
      timer = setTimeout(refresh, REFRESH_MS);
    }

    for (const name of ["visibilitychange", REFRESH_EVENT]) {
      document.addEventListener(name, refresh, { signal: ended.signal });
    }
    void refresh();
    return () => {
      ended.abort();
      clearTimeout(timer);
    };
  }, [session, ...inputs]);

  return live;
}
