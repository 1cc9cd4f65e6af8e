import type { VNode } from "preact";
import { linkTo, type Section, useRoute } from "../route.js";
import { WALLET_ID } from "../session.js";
import { useLive } from "../use-live.js";

/** Shows only where there is a choice. */
export function ChainSwitcher(): VNode | null {
  const { section, id } = useRoute();
  const { data: wallets = [] } = useLive(({ api }) => api.wallets());
  if (wallets.every((wallet) => wallet.id === WALLET_ID)) return null;

  function switchTo(wallet: string): void {
    // An address and a search mean the same on every chain. A deposit or a sweep is of one.
    const place = id && section !== "addresses" ? linkTo(section as Section) : location.hash;
    location.assign(`${location.pathname}?${new URLSearchParams({ wallet })}${place}`);
  }

  return (
    <select aria-label="Chain" value={WALLET_ID} onChange={(event) => switchTo(event.currentTarget.value)}>
      {wallets.map((wallet) => (
        <option key={wallet.id} value={wallet.id}>
          {wallet.id} ({wallet.chainId})
        </option>
      ))}
    </select>
  );
}
