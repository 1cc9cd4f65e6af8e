import { useEffect, useState } from "preact/hooks";

// The place is in the fragment, as `#/section/id?query`: links can be shared, and one page serves them all.

export type Section =
  "overview" | "deposits" | "sweeps" | "addresses" | "report" | "salvages" | "webhooks" | "search";

interface Route {
  readonly section: string;
  readonly id: string;
  readonly query: URLSearchParams;
}

export function linkTo(section: Section, id = "", query: Record<string, string> = {}): string {
  const search = String(new URLSearchParams(query));
  return `#/${section}${id && `/${id}`}${search && `?${search}`}`;
}

function currentRoute(): Route {
  const [, section, id = "", search] = /^#\/([^/?]*)\/?([^?]*)\??(.*)/.exec(location.hash) ?? [];
  return { section: section || "overview", id, query: new URLSearchParams(search) };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const follow = (): void => setRoute(currentRoute());
    follow();
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return route;
}
