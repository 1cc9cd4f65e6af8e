import type { VNode } from "preact";
import type { DepositAddress } from "../../client/types.js";
import { SalvageButton } from "../actions/salvage-button.js";
import { SweepButton } from "../actions/sweep-button.js";
import { Card } from "../components/card.js";
import { Facts } from "../components/facts.js";
import { Hex } from "../components/hex.js";
import { Balances, depositTable, sweepTable } from "../components/ledger-tables.js";
import { Loaded } from "../components/loaded.js";
import { Empty } from "../components/notices.js";
import { Page } from "../components/page.js";
import { PagedList } from "../components/paged-list.js";
import { QrCode } from "../components/qr-code.js";
import { Metadata, Reference, Time } from "../components/values.js";
import { useLive } from "../use-live.js";

function AddressDetails({ address, paymentUri, ...details }: DepositAddress): VNode {
  const facts = {
    Address: <Hex value={address} name="address" whole />,
    Reference: <Reference text={details.reference} />,
    Holds: <Balances balances={details.balances} />,
    "Payment link": <Hex value={paymentUri} name="payment link" whole />,
    Kind: (
      <>
        {details.kind}, at <code>{details.path}</code>
      </>
    ),
    Made: <Time at={details.createdAt} exact />,
    Metadata: <Metadata value={details.metadata} />,
  };
  return (
    <>
      <section class="card address" aria-label="Details">
        <QrCode text={paymentUri} />
        <Facts facts={facts} />
      </section>
      <Card title="Deposits">
        <PagedList
          list={(api, paging) => api.deposits({ ...paging, address })}
          empty={<Empty title="No deposits yet">A payment shows here as soon as it is in a block.</Empty>}
        >
          {depositTable}
        </PagedList>
      </Card>
      <Card title="Sweeps">
        <PagedList
          list={(api, paging) => api.sweeps({ ...paging, address })}
          empty={<Empty title="No sweeps yet" />}
        >
          {sweepTable}
        </PagedList>
      </Card>
    </>
  );
}

export function AddressScreen({ address }: { address: string }): VNode {
  const live = useLive(({ api }) => api.address(address));
  // Not the balances: gas left over from a token's sweep is nothing to sweep.
  const waiting = useLive(({ api }) => api.sweeps({ address, status: "WAITING", limit: 1 }).page());
  const actions = (
    <>
      <SalvageButton address={address} />
      {waiting.data?.items[0] && <SweepButton address={address} />}
    </>
  );
  return (
    <Page title="Address" actions={actions}>
      <Loaded live={live}>{(data) => <AddressDetails {...data} />}</Loaded>
    </Page>
  );
}
