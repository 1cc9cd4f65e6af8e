import type { VNode } from "preact";
import { useLayoutEffect } from "preact/hooks";
import { RescanButton } from "../actions/rescan-button.js";
import { Card } from "../components/card.js";
import { addressTable, depositTable, sweepTable } from "../components/ledger-tables.js";
import { Loaded } from "../components/loaded.js";
import { Empty } from "../components/notices.js";
import { Page } from "../components/page.js";
import { linkTo } from "../route.js";
import { addressIn, hashIn, MAX_MATCHES, type Matches, search } from "../search.js";
import { useLive } from "../use-live.js";

function NoMatch({ text }: { text: string }): VNode {
  const hash = hashIn(text);
  if (hash) {
    return (
      <Empty title="No deposit or sweep has this hash">
        It may not be mined yet, be on another chain, pay an address that is not yours, or move a token that
        is not listed. This page keeps looking. If it was missed, a rescan finds it.
        <RescanButton hash={hash} />
      </Empty>
    );
  }
  return addressIn(text) ? (
    <Empty title="This is not one of your deposit addresses">
      Search for the address that was paid, not the one that paid.
    </Empty>
  ) : (
    <Empty title="No address has this reference">
      A reference must match exactly. A hash has 64 hex digits, and an address 40.
    </Empty>
  );
}

function Results({ text, deposits, sweeps, addresses }: Matches & { text: string }): VNode {
  const links = [
    ...deposits.map(({ id }) => linkTo("deposits", id)),
    ...sweeps.map(({ id }) => linkTo("sweeps", id)),
    ...addresses.map(({ address }) => linkTo("addresses", address)),
  ];
  const onlyLink = links.length === 1 ? links[0] : undefined;
  useLayoutEffect(() => {
    // Replaces this page in the history, or Back would only lead forward again.
    if (onlyLink) location.replace(onlyLink);
  }, [onlyLink]);
  const cut = deposits.length === MAX_MATCHES && <span class="faint">The first {MAX_MATCHES}</span>;
  return (
    <>
      {links.length === 0 && (
        <Card>
          <NoMatch text={text} />
        </Card>
      )}
      {deposits.length > 0 && (
        <Card title="Deposits" aside={cut}>
          {depositTable(deposits)}
        </Card>
      )}
      {sweeps.length > 0 && <Card title="Sweeps">{sweepTable(sweeps)}</Card>}
      {addresses.length > 0 && <Card title="Addresses">{addressTable(addresses)}</Card>}
    </>
  );
}

export function SearchScreen({ text }: { text: string }): VNode {
  const live = useLive(({ api }) => search(api, text));
  return (
    <Page title="Search">
      <p class="faint">
        For <bdi class="chip">{text}</bdi>
      </p>
      <Loaded live={live}>{(matches) => <Results text={text} {...matches} />}</Loaded>
    </Page>
  );
}
