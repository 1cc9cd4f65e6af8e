import type { VNode } from "preact";
import type { Salvage } from "../../client/types.js";
import { explainReason } from "../../deposits/sweeps/reasons.js";
import { SalvageButton } from "../actions/salvage-button.js";
import { Card } from "../components/card.js";
import { Hex } from "../components/hex.js";
import { OwnAddress } from "../components/ledger-tables.js";
import { Empty } from "../components/notices.js";
import { Page } from "../components/page.js";
import { PagedList } from "../components/paged-list.js";
import { useStatusFilter } from "../components/status-filter.js";
import { type Column, Table } from "../components/table.js";
import { Badge, Detail, Reference, Time } from "../components/values.js";
import { SALVAGE_STATES } from "../states.js";

const COLUMNS: Column<Salvage>[] = [
  { name: "Token", cell: ({ token }) => <Hex value={token} name="token's address" /> },
  { name: "Id", cell: ({ tokenId }) => <Reference text={tokenId} /> },
  { name: "Base units", cell: ({ amountRaw }) => <Reference text={amountRaw} /> },
  { name: "Status", cell: ({ status }) => <Badge {...SALVAGE_STATES[status]} /> },
  {
    name: "Reason",
    cell: ({ reason, detail }) => reason && <Detail text={detail ?? explainReason(reason)} />,
  },
  { name: "Address", cell: ({ address }) => <OwnAddress address={address} /> },
  { name: "Transaction", cell: ({ hash }) => hash && <Hex value={hash} name="hash" /> },
  { name: "Asked for", align: "end", cell: ({ createdAt }) => <Time at={createdAt} /> },
];

export function SalvagesScreen(): VNode {
  const [status, filter] = useStatusFilter("salvages", SALVAGE_STATES);
  const empty = (
    <Empty title={status ? "No salvage has this status" : "No salvages yet"}>
      A token that nobody listed, or an NFT, stays on its address until you salvage it.
    </Empty>
  );
  return (
    <Page title="Salvages" actions={<SalvageButton />}>
      <Card aside={filter}>
        <PagedList key={status} list={(api, paging) => api.salvages({ ...paging, status })} empty={empty}>
          {(rows) => <Table columns={COLUMNS} rows={rows} keyOf={({ id }) => id} />}
        </PagedList>
      </Card>
    </Page>
  );
}
