import type { VNode } from "preact";
import type { Deposit, Sweep, Wallet } from "../../client/types.js";
import { SweepButton } from "../actions/sweep-button.js";
import { Card } from "../components/card.js";
import { Facts } from "../components/facts.js";
import { Hex } from "../components/hex.js";
import { depositTable, OwnAddress } from "../components/ledger-tables.js";
import { Loaded } from "../components/loaded.js";
import { Empty } from "../components/notices.js";
import { Page } from "../components/page.js";
import { Timeline } from "../components/timeline.js";
import { Detail, Money, Time } from "../components/values.js";
import { SweepWhereabouts } from "../components/whereabouts.js";
import { grouped, inCoin } from "../format.js";
import type { Session } from "../session.js";
import { useLive } from "../use-live.js";

/** Each takes a request of its own. The address's page lists them all. */
const DEPOSITS_SHOWN = 10;

interface SweepData {
  readonly sweep: Sweep;
  readonly wallet: Wallet;
  readonly deposits: Deposit[];
}

async function loadSweep({ api }: Session, id: string): Promise<SweepData> {
  const [sweep, wallet] = await Promise.all([api.sweep(id), api.wallet()]);
  const shownIds = sweep.depositIds.slice(0, DEPOSITS_SHOWN);
  return { sweep, wallet, deposits: await Promise.all(shownIds.map((depositId) => api.deposit(depositId))) };
}

function SweepDetails({ sweep, wallet, deposits }: SweepData): VNode {
  const { id, hash, feeRaw, reason, detail, depositIds } = sweep;
  const facts = {
    From: <OwnAddress address={sweep.address} whole />,
    Transaction: hash && <Hex value={hash} name="hash" whole />,
    [sweep.status === "PENDING" && sweep.confirmations === 0 ? "Fee, at most" : "Fee"]: feeRaw && (
      <Money {...inCoin(feeRaw, wallet)} />
    ),
    Reason: reason ? <code>{reason}</code> : undefined,
    Detail: detail ? <Detail text={detail} /> : undefined,
    Opened: <Time at={sweep.createdAt} exact />,
    Mined: sweep.blockTime ? <Time at={sweep.blockTime} exact /> : undefined,
    Id: <Hex value={id} name="sweep's id" whole />,
  };
  const share = depositIds.length > deposits.length && (
    <span class="faint">{`${deposits.length} of ${grouped(depositIds.length)}`}</span>
  );
  return (
    <>
      <SweepWhereabouts sweep={sweep} />
      <div class="pair">
        <Card title="Attempts">
          {sweep.attempts.length > 0 ? (
            <Timeline sweeps={[sweep]} />
          ) : (
            <Empty title="Nothing has been sent" />
          )}
        </Card>
        <Card title="Details">
          <Facts facts={facts} />
        </Card>
      </div>
      <Card title="Deposits" aside={share}>
        {deposits.length > 0 ? depositTable(deposits) : <Empty title="No deposit belongs to it any more" />}
      </Card>
    </>
  );
}

export function SweepScreen({ id }: { id: string }): VNode {
  const live = useLive((session) => loadSweep(session, id));
  const shown = live.data?.sweep;
  return (
    <Page title="Sweep" actions={shown?.status === "WAITING" && <SweepButton address={shown.address} />}>
      <Loaded live={live}>{(data) => <SweepDetails {...data} />}</Loaded>
    </Page>
  );
}
