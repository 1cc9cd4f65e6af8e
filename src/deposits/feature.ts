import type { CommandContext, Feature } from "../core/feature.js";
import type { Kinds } from "./addresses/kinds.js";
import { addBooksCommands } from "./commands/books.js";
import { addOfflineCommands } from "./commands/offline.js";
import { addUpkeepCommands } from "./commands/upkeep.js";
import type { OwnSettings } from "./settings.js";
import { readOwnSettings } from "./settings.js";

export interface DepositCommands extends CommandContext<OwnSettings> {
  loadKinds(): Promise<Kinds>;
}

/** The main job. */
export function deposits(loadKinds: () => Promise<Kinds>): Feature<OwnSettings> {
  return {
    name: "deposits",
    readSettings: readOwnSettings,
    addCommands(program, context) {
      for (const add of [addOfflineCommands, addBooksCommands, addUpkeepCommands])
        add(program, { ...context, loadKinds });
    },
    async serve(parts) {
      const { DepositService } = await import("./service.js");
      const { BlockedSenders } = await import("./holds/blocked-senders.js");
      const blockedSenders = await BlockedSenders.open(parts.settings.blockedSendersFile, parts.log);
      return new DepositService(parts, await loadKinds(), blockedSenders);
    },
    async doctor(parts) {
      const { checkDeposits } = await import("./doctor/doctor.js");
      return checkDeposits(parts, await loadKinds());
    },
  };
}
