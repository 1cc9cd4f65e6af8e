import { Type } from "typebox";
import { Envelope, success } from "../../core/api/envelope.js";
import { Content, Exactly, OneOf } from "../../core/api/fields.js";
import type { Routes } from "../../core/api/routes.js";
import { parsePeriod } from "../dating/periods.js";
import { reportCsv } from "../report/formats.js";
import { readReport } from "../report/report.js";
import { PERIOD, Report } from "../schemas/report.js";
import { Wallet } from "../schemas/resources.js";
import { Interval, Summary } from "../schemas/summary.js";
import type { DepositParts } from "../service.js";
import { readSummary } from "../summary/summary.js";
import { readWallet } from "../summary/wallet.js";

const tags = ["Wallet"];
const config = { access: "read" } as const;

export const walletRoutes: Routes<DepositParts> = async (app, { walletPath, store, notReadyReasons }) => {
  app.get(
    walletPath,
    {
      config,
      schema: {
        tags,
        operationId: "getWallet",
        summary: "Get the wallet",
        response: { 200: Envelope(Wallet) },
      },
    },
    async () => success("Wallet", await readWallet(store.db)),
  );

  app.get(
    `${walletPath}/summary`,
    {
      config,
      schema: {
        tags,
        operationId: "getSummary",
        summary: "Get a summary of the funds, and of what needs attention",
        querystring: Exactly({ interval: Type.Optional(Interval) }),
        response: { 200: Envelope(Summary) },
      },
    },
    async ({ query: { interval = "day" } }) => {
      const summary = await store.snapshot((db) => readSummary(db, interval));
      const reasons = await notReadyReasons();
      return success("Summary", { ready: reasons.length === 0, reasons, ...summary });
    },
  );

  app.get(
    `${walletPath}/report`,
    {
      config,
      schema: {
        tags,
        operationId: "getReport",
        summary: "Get the balances and movements of a period",
        querystring: Exactly({
          ...PERIOD,
          format: Type.Optional(OneOf(["json", "csv"], "JSON, unless `csv`.")),
        }),
        response: { 200: Content({ "application/json": Envelope(Report), "text/csv": Type.String() }) },
      },
    },
    async ({ query }, reply) => {
      const report = await store.snapshot((db) => readReport(db, parsePeriod(query)));
      if (query.format !== "csv") return success("Report", report);
      reply
        .type("text/csv; charset=utf-8")
        .header("content-disposition", 'attachment; filename="report.csv"');
      return reportCsv(report);
    },
  );
};
