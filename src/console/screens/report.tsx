import type { VNode } from "preact";
import type { Report } from "../../client/types.js";
import { Card } from "../components/card.js";
import { Hex } from "../components/hex.js";
import { Loaded } from "../components/loaded.js";
import { Notice } from "../components/notices.js";
import { Page } from "../components/page.js";
import { type Line, Statement } from "../components/statement.js";
import { exactTime, grouped } from "../format.js";
import { type Days, monthOf, periodOf } from "../periods.js";
import { linkTo } from "../route.js";
import { useSession, WALLET_ID } from "../session.js";
import { useLive } from "../use-live.js";
import { useSubmit } from "../use-submit.js";

const line = (role: Line["role"], name: string, amountRaw: string | null): Line => ({
  role,
  name,
  amountRaw,
});
const unlessZero = (each: Line): Line[] => (each.amountRaw === "0" ? [] : [each]);

function AssetCard({ figures }: { figures: Report["assets"][number] }): VNode {
  const { asset } = figures;
  const lines = [
    line("balance", "Opening balance", figures.openingBalance),
    line("plus", "Deposits", figures.deposits),
    ...unlessZero(line("plus", "Gas top-ups", figures.topUps)),
    ...unlessZero(line("plus", "Uncredited", figures.uncredited)),
    line("minus", "Swept to the pool", figures.swept),
    line("minus", "Fees", figures.fees),
    line("minus", "Other outflows", figures.outflows),
    line("balance", "Closing balance", figures.closingBalance),
  ];
  return (
    <Card
      title={`${asset.symbol} on deposit addresses`}
      aside={asset.address && <Hex value={asset.address} name="token's address" />}
    >
      <Statement asset={asset} lines={lines} />
    </Card>
  );
}

function GasTankCard({ figures }: { figures: NonNullable<Report["gasTank"]> }): VNode {
  const lines = [
    line("balance", "Opening balance", figures.openingBalance),
    line("plus", "Received", figures.received),
    line("minus", "Gas top-ups", figures.topUps),
    line("minus", "Fees", figures.fees),
    line("part", "of these, for top-ups", figures.topUpFees),
    line("minus", "Other outflows", figures.outflows),
    line("balance", "Closing balance", figures.closingBalance),
  ];
  return (
    <Card
      title={`${figures.asset.symbol} in the gas tank`}
      aside={<Hex value={figures.address} name="gas tank's address" />}
    >
      <Statement asset={figures.asset} lines={lines} />
    </Card>
  );
}

function Figures({ complete, block, notes, assets, gasTank, totalFees }: Report): VNode {
  const coin = assets.find(({ asset }) => !asset.address)?.asset;
  const end = block
    ? `block ${grouped(block.number)}${block.time ? `, of ${exactTime(block.time)}` : ""}`
    : undefined;
  return (
    <>
      {!complete && (
        <Notice tone="busy">
          This period is not over.{" "}
          {end ? `The figures end at the last confirmed block: ${end}.` : "No block is confirmed yet."}
        </Notice>
      )}
      {notes.map((note) => (
        <Notice key={note} tone="warn">
          {note}
        </Notice>
      ))}
      <div class="pair top-aligned">
        {assets.map((figures) => (
          <AssetCard key={figures.asset.address} figures={figures} />
        ))}
        {gasTank && <GasTankCard figures={gasTank} />}
        {coin && (
          <Card title={`Total cost in ${coin.symbol}`}>
            <Statement asset={coin} lines={[line("balance", "Network fees", totalFees)]} />
          </Card>
        )}
      </div>
    </>
  );
}

function DaysForm({ first, last }: Days): VNode {
  const { onSubmit } = useSubmit(async (field) => {
    location.hash = linkTo("report", "", { first: field("first"), last: field("last") });
  });
  const months = { "This month": monthOf(new Date(), 0), "Last month": monthOf(new Date(), -1) };
  return (
    <form class="period" onSubmit={onSubmit}>
      <label>
        First day (UTC)
        <input type="date" name="first" defaultValue={first} max="9999-12-30" required />
      </label>
      <label>
        Last day (UTC)
        <input type="date" name="last" defaultValue={last} max="9999-12-30" required />
      </label>
      <button type="submit">Show</button>
      <nav class="segments" aria-label="Month">
        {Object.entries(months).map(([name, days]) => (
          <a
            key={name}
            href={linkTo("report", "", { ...days })}
            aria-current={days.first === first && days.last === last}
          >
            {name}
          </a>
        ))}
      </nav>
    </form>
  );
}

function saveFile(name: string, csv: string): void {
  const href = URL.createObjectURL(new Blob([csv], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function ReportScreen({ query }: { query: URLSearchParams }): VNode {
  const { api } = useSession();
  const month = monthOf(new Date(), 0);
  const days = { first: query.get("first") ?? month.first, last: query.get("last") ?? month.last };
  const live = useLive(async () => api.report(periodOf(days)));
  const download = useSubmit(async () =>
    saveFile(`report-${WALLET_ID}-${days.first}-to-${days.last}.csv`, await api.reportCsv(periodOf(days))),
  );
  const actions = (
    <form onSubmit={download.onSubmit}>
      <button type="submit" disabled={!live.data}>
        Download CSV
      </button>
    </form>
  );
  return (
    <Page title="Report" actions={actions}>
      <Card>
        <DaysForm {...days} />
      </Card>
      {download.failure && <Notice tone="bad">{download.failure}</Notice>}
      <Loaded live={live}>{(report) => <Figures {...report} />}</Loaded>
    </Page>
  );
}
