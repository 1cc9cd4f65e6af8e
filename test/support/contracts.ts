import { createHash, randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { Contract, ContractFactory, type InterfaceAbi, ZeroAddress } from "ethers";
import { compile, readSources } from "../../contracts/solidity.js";
import type { TestChain } from "./chain.js";

type Chain = Pick<TestChain, "payer" | "provider" | "send" | "rpc">;
type Artifact = { abi: InterfaceAbi; bytecode: string };
export type Deployed = Contract & { address: string };

const require = createRequire(import.meta.url);
const SETTINGS = { evmVersion: "cancun", optimizer: { enabled: true } };
const CACHE = new URL("../../node_modules/.cache/test-contracts/", import.meta.url);

let artifacts: Record<string, Artifact> | undefined;

function loadArtifacts(): Record<string, Artifact> {
  const sources = readSources(new URL("../contracts/", import.meta.url));
  const versions = ["solc", "@openzeppelin/contracts"].map((name) => require(`${name}/package.json`).version);
  const hash = createHash("sha256").update(JSON.stringify([sources, SETTINGS, versions]));
  const file = new URL(`${hash.digest("hex")}.json`, CACHE);
  if (!existsSync(file)) {
    // Renamed into place, so that a parallel run never reads half a file.
    const draft = new URL(randomUUID(), CACHE);
    mkdirSync(CACHE, { recursive: true });
    writeFileSync(draft, JSON.stringify(compile(sources, SETTINGS)));
    renameSync(draft, file);
  }
  return JSON.parse(readFileSync(file, "utf8"));
}

/**
 * Deploys a contract from test/contracts, with mining on. `address` is in EIP-55 form.
 * As with `chain.send`, a method's transaction is in a block on return, unless mining is off.
 */
export function deploy(chain: Chain, name: string, ...args: unknown[]) {
  artifacts ??= loadArtifacts();
  if (!artifacts[name]) throw new Error(`test/contracts has no contract named ${name}`);
  return deployArtifact(chain, artifacts[name], args);
}

async function deployArtifact(chain: Chain, { abi, bytecode }: Artifact, args: unknown[] = []) {
  const { data } = await new ContractFactory(abi, bytecode).getDeployTransaction(...args);
  const receipt = await chain.provider.getTransactionReceipt(await chain.send({ data }));
  if (!receipt?.status || !receipt.contractAddress) throw new Error("The contract was not deployed");
  return connect(chain, receipt.contractAddress, abi);
}

export function connect(chain: Chain, address: string, abi: InterfaceAbi): Deployed {
  const contract = new Contract(address, abi, {
    provider: chain.provider,
    call: (request) => chain.payer.call(request),
    estimateGas: (request) => chain.payer.estimateGas(request),
    async sendTransaction(request) {
      const { data, value, gasLimit } = request as { data: string; value?: bigint; gasLimit?: bigint };
      // Estimated here so that a revert throws, and is not mined unnoticed.
      const gas = gasLimit ?? (await chain.payer.estimateGas(request));
      const hash = await chain.send({ to: address, data, value, gas });
      const sent = await chain.provider.getTransaction(hash);
      if (!sent) throw new Error(`The node does not know ${hash}`);
      return sent;
    },
  });
  return Object.assign(contract, { address });
}

/** A real Safe behind its proxy, owned by `chain.payer`. */
export async function deploySafe(chain: Chain) {
  const load = (path: string): Artifact =>
    require(`@safe-global/safe-contracts/build/artifacts/contracts/${path}.json`);
  const code = load("Safe.sol/Safe");
  const singleton = await deployArtifact(chain, code);
  const proxy = await deployArtifact(chain, load("proxies/SafeProxy.sol/SafeProxy"), [singleton.address]);
  const safe = connect(chain, proxy.address, code.abi);
  await safe.setup([chain.payer.address], 1, ZeroAddress, "0x", ZeroAddress, ZeroAddress, 0, ZeroAddress);
  return safe;
}
