import type { ComponentChildren, VNode } from "preact";
import { linkTo, type Section, useRoute } from "../route.js";
import { useSession } from "../session.js";
import { Brand } from "./brand.js";
import { ChainSwitcher } from "./chain-switcher.js";
import { SearchBox } from "./search-box.js";
import { Toasts } from "./toasts.js";

const TABS: [Section, string][] = [
  ["overview", "Overview"],
  ["deposits", "Deposits"],
  ["sweeps", "Sweeps"],
  ["addresses", "Addresses"],
  ["report", "Report"],
  ["salvages", "Salvages"],
  ["webhooks", "Webhooks"],
];

export function Shell({
  onSignOut,
  children,
}: {
  onSignOut: () => void;
  children: ComponentChildren;
}): VNode {
  const { can } = useSession();
  const { section: current } = useRoute();
  return (
    <>
      <header class="top">
        <div class="top-row">
          <Brand />
          <nav aria-label="Sections">
            {TABS.filter(([section]) => section !== "webhooks" || can("admin")).map(([section, label]) => (
              <a key={section} href={linkTo(section)} aria-current={section === current ? "page" : undefined}>
                {label}
              </a>
            ))}
          </nav>
          <SearchBox />
          <div class="actions">
            <ChainSwitcher />
            <button type="button" class="quiet" onClick={onSignOut}>
              Sign out
            </button>
          </div>
        </div>
      </header>
      <main>{children}</main>
      <Toasts />
    </>
  );
}
