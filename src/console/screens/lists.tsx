import type { VNode } from "preact";
import { NewAddressButton } from "../actions/new-address-button.js";
import { RescanButton } from "../actions/rescan-button.js";
import { SweepButton } from "../actions/sweep-button.js";
import { Card } from "../components/card.js";
import { addressTable, depositTable, sweepTable } from "../components/ledger-tables.js";
import { Empty } from "../components/notices.js";
import { Page } from "../components/page.js";
import { PagedList } from "../components/paged-list.js";
import { useStatusFilter } from "../components/status-filter.js";
import { DEPOSIT_STATES, HELD, SWEEP_STATES } from "../states.js";

export function DepositsScreen(): VNode {
  const [status, filter] = useStatusFilter("deposits", { ...DEPOSIT_STATES, HELD });
  const criteria = status === "HELD" ? { held: true } : { status };
  const empty = (
    <Empty title={status ? "No deposit has this status" : "No deposits yet"}>
      A payment to one of your addresses shows here as soon as it is in a block.
    </Empty>
  );
  return (
    <Page title="Deposits" actions={<RescanButton />}>
      <Card aside={filter}>
        <PagedList
          key={status}
          list={(api, paging) => api.deposits({ ...paging, ...criteria })}
          empty={empty}
        >
          {depositTable}
        </PagedList>
      </Card>
    </Page>
  );
}

export function SweepsScreen(): VNode {
  const [status, filter] = useStatusFilter("sweeps", SWEEP_STATES);
  const empty = (
    <Empty title={status ? "No sweep has this status" : "No sweeps yet"}>
      Each confirmed deposit gets a sweep, which moves it to the pool.
    </Empty>
  );
  return (
    <Page title="Sweeps" actions={<SweepButton />}>
      <Card aside={filter}>
        <PagedList key={status} list={(api, paging) => api.sweeps({ ...paging, status })} empty={empty}>
          {sweepTable}
        </PagedList>
      </Card>
    </Page>
  );
}

export function AddressesScreen(): VNode {
  const empty = <Empty title="No addresses yet">Every address that is handed out shows here.</Empty>;
  return (
    <Page title="Addresses" actions={<NewAddressButton />}>
      <Card>
        <PagedList list={(api, paging) => api.addresses(paging)} empty={empty}>
          {addressTable}
        </PagedList>
      </Card>
    </Page>
  );
}
