import type { Command } from "commander";
import { isIpRange } from "../../core/auth/allowed-ips.js";
import type { ApiKeyView } from "../../core/auth/api-keys.js";
import { MAX_KEY_NAME_LENGTH, SCOPES, type Scope } from "../../core/auth/key-terms.js";
import { argument } from "../../core/commands/arguments.js";
import { InvalidValue, listOf, oneOf, randomSecret } from "../../core/config/values.js";
import type { Environment } from "../../core/environment.js";
import { SettingsError } from "../../core/errors.js";
import type { Store } from "../../core/store/store.js";

interface Output {
  readonly json?: true;
}

function keyName(text: string): string {
  if (text !== "" && [...text].length <= MAX_KEY_NAME_LENGTH) return text;
  throw new InvalidValue(`must be 1 to ${MAX_KEY_NAME_LENGTH} characters.`);
}

function ipRange(text: string): string {
  if (isIpRange(text)) return text;
  throw new InvalidValue("must be an IP address, or a range such as 10.0.0.0/8.");
}

async function withStore<Result>(
  work: (store: Store, environment: Environment) => Promise<Result>,
  { mayCreate = false } = {},
): Promise<Result> {
  const { loadProcessEnvironment } = await import("../../environment.js");
  const { openForCommand } = await import("../../core/commands/open-database.js");
  const environment = await loadProcessEnvironment();
  const store = await openForCommand(environment.settings.databaseUrl, { mayCreate });
  return work(store, environment).finally(() => store.close());
}

/** The name is quoted, so that it cannot pass for another line or steer the terminal. */
function describeKey({ id, name, scopes, allowedIps, createdAt }: ApiKeyView): string {
  return [id, createdAt, scopes.join(), allowedIps.join() || "anywhere", JSON.stringify(name)].join("  ");
}

async function createKey(options: { name: string; scopes: Scope[]; allowedIps?: string[] }): Promise<void> {
  const { createApiKey } = await import("../../core/auth/api-keys.js");
  const { checkIdentity } = await import("../../core/installation/identity.js");
  const { findInstallation } = await import("../../core/installation/state.js");
  async function create(store: Store, environment: Environment): ReturnType<typeof createApiKey> {
    // Under other settings, the service could not open the HMAC secret.
    checkIdentity(await findInstallation(store.db), environment);
    return createApiKey(store.write, environment.settings.authSecret, options);
  }
  // A key may be made before the first start.
  const key = await withStore(create, { mayCreate: true });
  console.log(JSON.stringify(key, null, 2));
  console.error("Store key and hmacSecret now: they are never shown again.");
}

async function listKeys({ json }: Output): Promise<void> {
  const { listApiKeys } = await import("../../core/auth/api-keys.js");
  const { items } = await withStore((store) => listApiKeys(store.db, { limit: 2 ** 31, order: "asc" }));
  if (json) console.log(JSON.stringify(items, null, 2));
  else if (items.length === 0) console.error("No stored key is active.");
  else console.log(items.map(describeKey).join("\n"));
}

async function revokeKey(id: string, { json }: Output): Promise<void> {
  const { revokeApiKey } = await import("../../core/auth/api-keys.js");
  const key = await withStore((store) => revokeApiKey(store.write, id));
  console.log(json ? JSON.stringify(key, null, 2) : `Revoked ${describeKey(key)}`);
}

async function setAuthSecret({ json }: Output): Promise<void> {
  const { changeAuthSecret } = await import("../../core/auth/change-secret.js");
  const { SettingsReader } = await import("../../core/config/reader.js");
  const { readKeys } = await import("../../core/keys/read-keys.js");
  const { fingerprint } = await import("../../core/auth/sealing.js");
  const { checkIdentity } = await import("../../core/installation/identity.js");
  const { findInstallation } = await import("../../core/installation/state.js");
  const report = await withStore(async (store, environment) => {
    const next = environment.settings.authSecret;
    const recorded = await findInstallation(store.db);
    if (!recorded)
      throw new SettingsError([
        "DATABASE_URL names a database that has never served, so it has no AUTH_SECRET to change.",
      ]);
    // Everything but the secret has to match.
    checkIdentity({ ...recorded, auth_fingerprint: fingerprint(next) }, environment);
    const reader = new SettingsReader(process.env, process.cwd());
    const earlier = reader.finish({
      old: reader.optional("OLD_AUTH_SECRET", randomSecret(1)),
      derived: readKeys(reader)?.derivedAuthSecret,
    });
    return changeAuthSecret(store, { next, ...earlier });
  });
  const losses = [
    ...report.apiKeysToRotate.map(
      (id) => `Rotate API key ${id}: the key still works, but its HMAC secret does not.`,
    ),
    ...report.webhooksToReplace.map(
      (id) => `Delete webhook ${id} and add it again: its deliveries cannot be signed.`,
    ),
  ];
  const lines = [
    `The new AUTH_SECRET is recorded. Stored secrets sealed under it: ${report.resealed}.`,
    ...losses,
  ];
  console.log(json ? JSON.stringify(report, null, 2) : lines.join("\n"));
  if (losses.length > 0)
    console.error("If you find the old secret, run this again with it as OLD_AUTH_SECRET.");
}

export function addAccessCommands(program: Command): void {
  const apiKey = program
    .command("api-key")
    .description("manage API keys without HTTP")
    .addHelpText("after", "\nExample:\n  deposit-proxy api-key create --name shop --scopes read,write");

  apiKey
    .command("create")
    .description("make a key, and print it once, as JSON")
    .requiredOption("--name <name>", "what the key is for", argument("--name", keyName))
    .requiredOption(
      "--scopes <list>",
      `any of ${SCOPES.join()}`,
      argument("--scopes", listOf(oneOf(...SCOPES))),
    )
    .option(
      "--allowed-ips <list>",
      "accept the key only from these IP addresses and ranges",
      argument("--allowed-ips", listOf(ipRange)),
    )
    .option("--json", "print JSON (the default)")
    .addHelpText(
      "after",
      "\nExample:\n  deposit-proxy api-key create --name shop --scopes read,write --allowed-ips 10.0.0.0/8",
    )
    .action(createKey);

  apiKey
    .command("list")
    .description("list the active keys")
    .option("--json", "print JSON")
    .addHelpText("after", "\nExample:\n  deposit-proxy api-key list")
    .action(listKeys);

  apiKey
    .command("revoke")
    .description("revoke a key and its tokens immediately")
    .argument("<id>", "the key's id, as `api-key list` shows it")
    .option("--json", "print JSON")
    .addHelpText("after", '\nExample:\n  deposit-proxy api-key revoke "$KEY_ID"')
    .action(revokeKey);

  program
    .command("set-auth-secret")
    .description("record the present AUTH_SECRET, and seal the stored secrets under it")
    .option("--json", "print the report as JSON")
    .addHelpText(
      "after",
      `
Stop every process first. Give the earlier secret as OLD_AUTH_SECRET, unless it was derived from MASTER_KEY.

Example:
  OLD_AUTH_SECRET_FILE=old.secret AUTH_SECRET_FILE=new.secret deposit-proxy set-auth-secret`,
    )
    .action(setAuthSecret);
}
