import { Type } from "typebox";
import { AddressText, Nullable, RawAmount, Time } from "../../core/api/fields.js";
import { Asset } from "./resources.js";

const moment = (description: string) =>
  Type.Optional(Type.String({ description: `${description} A date such as 2026-01-01 means midnight UTC.` }));

/** The query parameters that choose a period by the time of the block. */
export const PERIOD = {
  from: moment("The period's first moment, in ISO 8601."),
  to: moment("The first moment after the period, in ISO 8601."),
};

const figure = (description: string) => ({ ...RawAmount, description: `${description} In base units.` });

const AssetReport = Type.Object(
  {
    asset: Asset,
    openingBalance: RawAmount,
    deposits: RawAmount,
    topUps: figure("What the gas tank sent to the addresses."),
    uncredited: figure("Surpluses that are credited to nobody."),
    swept: figure("What reached the pool."),
    fees: figure("Network fees that the addresses paid, or what a token kept of a sweep."),
    outflows: figure("What left in any other way."),
    closingBalance: RawAmount,
  },
  { title: "AssetReport", description: "One asset on all deposit addresses together." },
);

const GasTankReport = Type.Object(
  {
    address: AddressText,
    asset: Asset,
    openingBalance: Nullable(RawAmount),
    received: Nullable(RawAmount),
    topUps: RawAmount,
    fees: figure("The network fees of all of the tank's transactions."),
    topUpFees: figure("The part of `fees` that was for sending top-ups."),
    outflows: RawAmount,
    closingBalance: Nullable(RawAmount),
  },
  { title: "GasTankReport", description: "A null figure is unknown, and `notes` says why." },
);

export const Report = Type.Object(
  {
    walletId: Type.String(),
    chainId: Type.Integer(),
    from: Nullable(Time),
    to: Nullable(Time),
    complete: Type.Boolean({
      description: "False while the period is not over. It then ends at the confirmed block.",
    }),
    block: Nullable(
      Type.Object(
        { number: Type.Integer(), time: Nullable(Time) },
        { description: "The closing balances are those after this block." },
      ),
    ),
    assets: Type.Array(AssetReport),
    gasTank: Nullable(GasTankReport),
    totalFees: figure("The period's cost in the native coin: the fees of the addresses and of the gas tank."),
    notes: Type.Array(Type.String(), { description: "For people: why a figure is unknown, or may change." }),
  },
  { title: "Report" },
);
