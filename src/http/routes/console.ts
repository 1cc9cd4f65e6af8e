import type { SharedRoutes } from "../../core/api/routes.js";
import { servePage } from "../pages.js";
import type { AppParts } from "../parts.js";

export const consoleRoutes: SharedRoutes<AppParts> = async (app) => {
  servePage(app, {
    name: "console",
    title: "deposit-proxy",
    operationId: "getConsole",
    summary: "The operator's console",
    colorScheme: "light dark",
    policy: ["img-src 'self'", "require-trusted-types-for 'script'"],
    withoutScript: "The console needs JavaScript.",
  });
};
