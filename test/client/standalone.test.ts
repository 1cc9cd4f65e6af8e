import { runInNewContext } from "node:vm";
import { build } from "esbuild";
import { Wallet } from "ethers";
import ts from "typescript";
import { expect, test } from "vitest";
import { forwarderAddress } from "../../src/experimental/forwarder-address.js";

const ENTRY = "src/client/index.ts";

/** Fails on any import of a Node module. */
function bundle() {
  return build({
    entryPoints: [ENTRY],
    bundle: true,
    platform: "browser",
    globalName: "client",
    metafile: true,
    write: false,
  });
}

test("the client loads only its own files, the forwarder's arithmetic and pure-JavaScript cryptography", async () => {
  const allowed =
    /^src\/client\/|^src\/core\/chain\/deployment-proxy\.ts$|^src\/experimental\/(forwarder-address|factory\.artifact)\.ts$|node_modules\/@noble\/(hashes|curves)\//;
  const inputs = Object.keys((await bundle()).metafile.inputs);
  expect(inputs).toContain(ENTRY);
  expect(inputs.filter((path) => !allowed.test(path))).toEqual([]);
});

test("it checks a forwarder's proof where Node's globals are missing, as in a browser", async () => {
  const owner = Wallet.createRandom();
  const pool = `0x${"11".repeat(20)}` as const;
  const address = forwarderAddress(pool, owner.address.toLowerCase() as never);
  const proof = { address, pool, chainSigPubKey: "key", signature: owner.signMessageSync("key") };
  const code = `${(await bundle()).outputFiles[0]?.text}; client.verifyOwnership(proof)`;
  expect(runInNewContext(code, { proof, TextEncoder, TextDecoder })).toBe(true);
});

test("its declarations import nothing but each other", () => {
  const options = { module: ts.ModuleKind.NodeNext, declaration: true, emitDeclarationOnly: true };
  const files = ts.sys.readDirectory("src/client");
  const imports = files.flatMap((fileName) => {
    const { outputText, diagnostics } = ts.transpileDeclaration(ts.sys.readFile(fileName) ?? "", {
      fileName,
      compilerOptions: options,
    });
    expect(diagnostics?.map(({ messageText }) => messageText)).toEqual([]);
    return ts.preProcessFile(outputText).importedFiles.map((file) => file.fileName);
  });
  expect(imports).toContain("./types.js");
  expect(imports.filter((path) => !path.startsWith("./"))).toEqual([]);
});
