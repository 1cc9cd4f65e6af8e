import type { VNode } from "preact";
import { Card } from "../components/card.js";
import { Empty } from "../components/notices.js";
import { Page } from "../components/page.js";
import { linkTo, useRoute } from "../route.js";
import { AddressScreen } from "./address.js";
import { DepositScreen } from "./deposit.js";
import { AddressesScreen, DepositsScreen, SweepsScreen } from "./lists.js";
import { OverviewScreen } from "./overview.js";
import { ReportScreen } from "./report.js";
import { SalvagesScreen } from "./salvages.js";
import { SearchScreen } from "./search.js";
import { SweepScreen } from "./sweep.js";
import { WebhookScreen, WebhooksScreen } from "./webhooks.js";

/** The keys make sure that one thing's data never shows under another's link. */
export function CurrentScreen(): VNode {
  const { section, id, query } = useRoute();
  const text = query.get("q");
  if (section === "overview") return <OverviewScreen />;
  if (section === "deposits") return id ? <DepositScreen key={id} id={id} /> : <DepositsScreen />;
  if (section === "sweeps") return id ? <SweepScreen key={id} id={id} /> : <SweepsScreen />;
  if (section === "addresses") return id ? <AddressScreen key={id} address={id} /> : <AddressesScreen />;
  if (section === "report") return <ReportScreen key={String(query)} query={query} />;
  if (section === "salvages") return <SalvagesScreen />;
  if (section === "webhooks") return id ? <WebhookScreen key={id} id={id} /> : <WebhooksScreen />;
  if (section === "search" && text) return <SearchScreen key={text} text={text} />;
  return (
    <Page title="Not found">
      <Card>
        <Empty title="The console has no such page">
          <a href={linkTo("overview")}>Go to the overview</a>
        </Empty>
      </Card>
    </Page>
  );
}
