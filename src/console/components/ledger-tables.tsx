import type { VNode } from "preact";
import type { Amount, Deposit, DepositAddress, Sweep } from "../../client/types.js";
import { explainReason } from "../../deposits/sweeps/reasons.js";
import { linkTo } from "../route.js";
import { DEPOSIT_STATES, HELD, sweepState } from "../states.js";
import { Hex } from "./hex.js";
import { type Column, Table } from "./table.js";
import { Badge, Money, None, Reference, Time } from "./values.js";

export function OwnAddress({ address, whole }: { address: string; whole?: boolean }): VNode {
  return <Hex value={address} name="address" href={linkTo("addresses", address)} whole={whole} />;
}

export function Balances({ balances }: { balances: readonly Amount[] }): VNode {
  const held = balances.filter(({ amountRaw }) => amountRaw !== "0");
  if (held.length === 0) return <None />;
  return (
    <span class="lines">
      {held.map((balance) => (
        <Money key={balance.asset.address} {...balance} />
      ))}
    </span>
  );
}

function amountColumn(section: "deposits" | "sweeps"): Column<Deposit | Sweep> {
  return {
    name: "Amount",
    cell: ({ id, amount, asset }) => (
      <a class="lead" href={linkTo(section, id)}>
        <Money amount={amount} asset={asset} />
      </a>
    ),
  };
}

function timeColumn(name: string): Column<{ createdAt: string }> {
  return { name, align: "end", cell: ({ createdAt }) => <Time at={createdAt} /> };
}

const HASH: Column<{ hash: string | null }> = {
  name: "Transaction",
  cell: ({ hash }) => hash && <Hex value={hash} name="hash" />,
};

const REFERENCE: Column<{ reference: string | null }> = {
  name: "Reference",
  cell: ({ reference }) => <Reference text={reference} />,
};

const DEPOSIT_COLUMNS: Column<Deposit>[] = [
  amountColumn("deposits"),
  { name: "Status", cell: ({ status }) => <Badge {...DEPOSIT_STATES[status]} /> },
  {
    name: "Sweep",
    cell: ({ sweep, held }) => (sweep ? <Badge {...sweepState(sweep)} /> : held ? <Badge {...HELD} /> : null),
  },
  REFERENCE,
  { name: "Address", cell: ({ recipientAddress }) => <OwnAddress address={recipientAddress} /> },
  HASH,
  timeColumn("Seen"),
];

const SWEEP_COLUMNS: Column<Sweep>[] = [
  amountColumn("sweeps"),
  { name: "Status", cell: (sweep) => <Badge {...sweepState(sweep)} /> },
  {
    name: "Reason",
    cell: ({ reason, detail }) => reason && <code title={detail ?? explainReason(reason)}>{reason}</code>,
  },
  { name: "Address", cell: ({ address }) => <OwnAddress address={address} /> },
  HASH,
  timeColumn("Opened"),
];

const ADDRESS_COLUMNS: Column<DepositAddress>[] = [
  { name: "Address", cell: ({ address }) => <OwnAddress address={address} /> },
  REFERENCE,
  { name: "Kind", cell: ({ kind }) => kind },
  { name: "Holds", cell: ({ balances }) => <Balances balances={balances} /> },
  timeColumn("Made"),
];

export function depositTable(rows: readonly Deposit[]): VNode {
  return <Table columns={DEPOSIT_COLUMNS} rows={rows} keyOf={({ id }) => id} />;
}

export function sweepTable(rows: readonly Sweep[]): VNode {
  return <Table columns={SWEEP_COLUMNS} rows={rows} keyOf={({ id }) => id} />;
}

export function addressTable(rows: readonly DepositAddress[]): VNode {
  return <Table columns={ADDRESS_COLUMNS} rows={rows} keyOf={({ address }) => address} />;
}
