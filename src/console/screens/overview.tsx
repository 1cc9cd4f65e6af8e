import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Summary, Wallet } from "../../client/types.js";
import { NewAddressButton } from "../actions/new-address-button.js";
import { Card } from "../components/card.js";
import { Chart } from "../components/chart.js";
import { ConcernList } from "../components/concern-list.js";
import { Hex } from "../components/hex.js";
import { Loaded } from "../components/loaded.js";
import { Page } from "../components/page.js";
import { type Column, Table } from "../components/table.js";
import { Money } from "../components/values.js";
import { Vitals } from "../components/vitals.js";
import { concernsOf, type Evidence } from "../concerns.js";
import { loadWebhooks } from "../load.js";
import type { Session } from "../session.js";
import { useLive } from "../use-live.js";

type Interval = Summary["interval"];
type AssetRow = Summary["assets"][number];

const SWEEPS_CHECKED = 25;
const PERIODS: [Interval, string][] = [
  ["hour", "48 hours"],
  ["day", "30 days"],
];

function sumColumn(name: string, stage: Exclude<keyof AssetRow, "asset">): Column<AssetRow> {
  return { name, align: "end", cell: (row) => <Money amount={row[stage].amount} /> };
}

const HELD_COLUMN = sumColumn("Held", "held");

const ASSET_COLUMNS: Column<AssetRow>[] = [
  {
    name: "Asset",
    cell: ({ asset }) => (
      <bdi class="lead" title={asset.address ?? "The native coin"}>
        {asset.symbol}
      </bdi>
    ),
  },
  sumColumn("Confirming", "pending"),
  HELD_COLUMN,
  sumColumn("Waiting", "waiting"),
  sumColumn("Sweeping", "sweeping"),
  sumColumn("Swept", "swept"),
];

async function loadOverview(session: Session, interval: Interval): Promise<Evidence & { wallet: Wallet }> {
  const { api } = session;
  const [summary, wallet, pending, failed, webhooks] = await Promise.all([
    api.summary(interval),
    api.wallet(),
    api.sweeps({ status: "PENDING", limit: SWEEPS_CHECKED }).page(),
    api.sweeps({ status: "FAILED", limit: SWEEPS_CHECKED, order: "desc" }).page(),
    loadWebhooks(session),
  ]);
  return { summary, wallet, oldestPending: pending.items, newestFailed: failed.items, webhooks };
}

export function OverviewScreen(): VNode {
  const [interval, choose] = useState<Interval>("day");
  const live = useLive((session) => loadOverview(session, interval), [interval]);
  const periods = (
    <div class="segments">
      {PERIODS.map(([period, label]) => (
        <button key={period} type="button" aria-pressed={period === interval} onClick={() => choose(period)}>
          {label}
        </button>
      ))}
    </div>
  );
  return (
    <Page title="Overview" actions={<NewAddressButton />}>
      <Loaded live={live}>
        {(data) => (
          <>
            <Vitals {...data} />
            <div class="pair">
              <Card title="Needs a person">
                <ConcernList concerns={concernsOf(data)} />
              </Card>
              <Card title="Deposits" aside={periods}>
                <Chart {...data.summary} />
              </Card>
            </div>
            <Card
              title="Where the money is"
              aside={
                <span class="faint">
                  Pool <Hex value={data.wallet.pool} name="pool's address" />
                </span>
              }
            >
              <Table
                columns={ASSET_COLUMNS.filter(
                  (column) => column !== HELD_COLUMN || data.summary.heldDeposits > 0,
                )}
                rows={data.summary.assets}
                keyOf={({ asset }) => `${asset.address}`}
              />
            </Card>
          </>
        )}
      </Loaded>
    </Page>
  );
}
