import type { ChainParts } from "../../src/core/feature.js";
import type { Keyring } from "../../src/core/keys/keyring.js";
import { nextSeq } from "../../src/core/store/rows.js";
import { Issuer } from "../../src/deposits/addresses/issuer.js";
import { keyAddresses } from "../../src/deposits/addresses/key-addresses.js";
import type { RequestRow } from "../../src/deposits/tables.js";
import { DepositWork } from "../../src/deposits/work.js";
import { forwarders } from "../../src/experimental/forwarders.js";
import { keyring, signer, TANK } from "./cast.js";
import { Process, type ProcessParts } from "./process.js";
import { settingsOf } from "./scenario.js";
import type { Watchdog } from "./watchdog.js";

const KINDS = [keyAddresses, forwarders];

/** The main job: its issuer, and its work in a process that may crash. */
export class Service {
  readonly #issuer: Issuer;
  readonly #process: Process;

  constructor(
    private readonly parts: ProcessParts & { readonly watchdog: Watchdog },
    printLog?: (line: string) => void,
  ) {
    const settings = settingsOf(parts.world.scenario);
    this.#issuer = new Issuer(parts.store.write, keyring, settings, KINDS);
    this.#issuer.clear({ refusals: new Map() });
    const worksOf = (chain: ChainParts, stop: AbortSignal) => [
      new DepositWork(
        {
          ...chain,
          settings,
          keyring: this.#watchedKeyring(),
          kinds: KINDS,
          blockedSenders: parts.compliance,
        },
        stop,
      ),
    ];
    this.#process = new Process(parts, worksOf, printLog);
  }

  async issue() {
    const { world, watchdog } = this.parts;
    const { random, scenario, addresses, story } = world;
    const kind = random.chance(scenario.forwarderShare) ? "forwarder" : "key";
    const origin = scenario.tokenSweep === "delegate" && world.strikes(0.2) ? "proof" : "api";
    const { row } = await this.#issuer.issue({ origin, kind });
    addresses.push(row.address);
    const forAll = "select 1 from requests where kind = 'collect' and address is null and done_at is null";
    if (watchdog.rows(forAll).length > 0) watchdog.collected.add(row.address);
    story.tell(`issued ${kind} ${row.address}`);
    return row.address;
  }

  /** Leaves a request as the API does, without the API's wait for the answer. */
  async request(request: Pick<RequestRow, "kind"> & Partial<RequestRow>) {
    const { store, world, watchdog } = this.parts;
    world.story.tell(`request ${JSON.stringify(request)}`, `request: ${request.kind}`);
    if (request.kind === "collect")
      for (const address of request.address ? [request.address] : world.addresses)
        watchdog.collected.add(address);
    await store.write(async (db) => {
      const row = { ...request, seq: await nextSeq(db, "requests"), created_at: Date.now() };
      await db.insertInto("requests").values(row).execute();
    });
  }

  step() {
    return this.#process.step();
  }

  #watchedKeyring() {
    const { world, watchdog } = this.parts;
    const signTransaction: typeof signer.signTransaction = (key, fields) => {
      const raw = signer.signTransaction(key, fields);
      watchdog.onSigned(world.noteSigned(typeof key === "number" ? keyring.addressAt(key) : TANK, raw));
      return raw;
    };
    const signAuthorization: typeof signer.signAuthorization = (index, delegation) => {
      const authorization = signer.signAuthorization(index, delegation);
      world.authorities.set(BigInt(authorization.r), keyring.addressAt(index));
      watchdog.onAuthorized(keyring.addressAt(index), delegation);
      return authorization;
    };
    const watched = { gasTank: TANK, service: signer.service, signTransaction, signAuthorization };
    return { ...keyring, signer: watched } as Keyring;
  }
}
