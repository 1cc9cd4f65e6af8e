import type { VNode } from "preact";
import type { Deposit } from "../../client/types.js";
import { HoldButton } from "../actions/hold-button.js";
import { SweepButton } from "../actions/sweep-button.js";
import { Card } from "../components/card.js";
import { Facts } from "../components/facts.js";
import { Hex } from "../components/hex.js";
import { OwnAddress } from "../components/ledger-tables.js";
import { Loaded } from "../components/loaded.js";
import { Empty } from "../components/notices.js";
import { Page } from "../components/page.js";
import { Timeline } from "../components/timeline.js";
import { Metadata, Reference, Time } from "../components/values.js";
import { DepositWhereabouts } from "../components/whereabouts.js";
import { counted, explainHold, grouped } from "../format.js";
import { loadStory } from "../load.js";
import { linkTo } from "../route.js";
import { useLive } from "../use-live.js";

const SOURCES: Record<Deposit["source"], string> = {
  transaction: "A plain transfer",
  internal: "A transfer inside a contract call",
  token: "A token transfer",
  withdrawal: "A validator's withdrawal",
  balance: "Found by a balance check",
};

function DepositFacts({ deposit }: { deposit: Deposit }): VNode {
  const { id, hash, senderAddress, asset, sweep } = deposit;
  return (
    <Facts
      facts={{
        Reference: <Reference text={deposit.reference} />,
        Transaction: hash && <Hex value={hash} name="hash" whole />,
        From: senderAddress && <Hex value={senderAddress} name="sender's address" whole />,
        To: <OwnAddress address={deposit.recipientAddress} whole />,
        Token: asset.address ? <Hex value={asset.address} name="token's address" whole /> : undefined,
        Block: `${grouped(deposit.blockNumber)}, with ${counted(deposit.confirmations, "confirmation")}`,
        Mined: deposit.blockTime && <Time at={deposit.blockTime} exact />,
        Source: SOURCES[deposit.source],
        Held: deposit.held ? explainHold(deposit) : undefined,
        Seen: <Time at={deposit.createdAt} exact />,
        Sweep: sweep && <Hex value={sweep.id} name="sweep's id" href={linkTo("sweeps", sweep.id)} whole />,
        Id: <Hex value={id} name="deposit's id" whole />,
        Metadata: <Metadata value={deposit.metadata} />,
      }}
    />
  );
}

export function DepositScreen({ id }: { id: string }): VNode {
  const live = useLive((session) => loadStory(session, id));
  const shown = live.data?.deposit;
  const actions = shown && (
    <>
      <HoldButton deposit={shown} />
      {shown.sweep?.status === "WAITING" && <SweepButton address={shown.recipientAddress} />}
    </>
  );
  return (
    <Page title="Deposit" actions={actions}>
      <Loaded live={live}>
        {(story) => (
          <>
            <DepositWhereabouts deposit={story.deposit} />
            <div class="pair top-aligned">
              <Card title="Timeline">
                {story.events.length === 0 && (
                  <Empty title="No events">This deposit was rebuilt from the chain, and not announced.</Empty>
                )}
                <Timeline {...story} />
              </Card>
              <Card title="Details">
                <DepositFacts deposit={story.deposit} />
              </Card>
            </div>
          </>
        )}
      </Loaded>
    </Page>
  );
}
