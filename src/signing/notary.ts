import { hashMessage, hashTypedData } from "viem";
import { checksummed } from "../core/eip55.js";
import { Refusal } from "../core/errors.js";
import { readInstallation } from "../core/installation/state.js";
import { checkedSignature } from "../core/keys/check-signature.js";
import type { KeyName, Keyring, Signer } from "../core/keys/keyring.js";
import { requireSigner } from "../core/keys/keyring.js";
import type { Address, Hex } from "../core/primitives.js";
import type { Store, Write } from "../core/store/store.js";
import type { AddressRow } from "../deposits/tables.js";
import type { SigningSettings } from "./feature.js";
import type { Labels, SigningRecord } from "./records.js";
import { recordSigning } from "./records.js";
import { parseTypedData, type TypedDataRequest } from "./typed-data.js";

/** Whose key signs: the service's own, or a deposit address's. */
export type Signatory = "service" | AddressRow;

type EthereumRecord = SigningRecord<{ r: Hex; s: Hex; v: number; signature: Hex }>;

interface Key {
  readonly signer: Signer;
  readonly name: KeyName;
  readonly address: Address;
}

/** A second signature by a wallet's address would be a second claim to its deposits. */
function refuseUnfitAddress({ kind, origin }: AddressRow): void {
  if (kind === "key" && origin === "api") return;
  const reason =
    kind !== "key"
      ? `A ${kind} has no key, so it signs nothing.`
      : origin === "recovered"
        ? "A recovered address cannot sign: it may have been made through /create."
        : "An address made through /create cannot sign again: another signature would be a second claim to its deposits.";
  throw new Refusal(409, "address_cannot_sign", reason);
}

/** Signs for API callers, within the operator's settings. */
export class Notary {
  constructor(
    private readonly store: Store,
    private readonly keyring: Keyring,
    private readonly settings: SigningSettings,
  ) {}

  /** With the service's own key, leaving no record. */
  signBytes(bytes: Uint8Array): Promise<Hex> {
    const { signer, name, address } = this.#keyOf("service");
    return checkedSignature(signer.signMessage(name, bytes), hashMessage({ raw: bytes }), address);
  }

  async signMessage(
    signatory: Signatory,
    request: Labels & { message: string },
    write: Write,
  ): Promise<EthereumRecord> {
    const { signer, name, address } = this.#keyOf(signatory);
    if (signatory !== "service" && !this.settings.addressMessageSigning) {
      throw new Refusal(
        403,
        "message_signing_disabled",
        "Deposit addresses sign messages only with ADDRESS_MESSAGE_SIGNING=true.",
      );
    }
    const signature = await checkedSignature(
      signer.signMessage(name, request.message),
      hashMessage(request.message),
      address,
    );
    return this.#record(signature, address, address, request, write);
  }

  async signTypedData(
    signatory: Signatory,
    request: Labels & TypedDataRequest,
    write: Write,
  ): Promise<EthereumRecord> {
    const { signer, name, address } = this.#keyOf(signatory);
    const { chainId, verifyingContract, definition } = parseTypedData(request);
    const installation = await readInstallation(this.store.db);
    if (chainId !== BigInt(installation.chain_id))
      throw new Refusal(400, "chain_id_mismatch", "Chain ID mismatch");
    if (!verifyingContract || !this.settings.signingContracts.includes(verifyingContract)) {
      throw new Refusal(403, "contract_not_allowed", "domain.verifyingContract is not in SIGNING_CONTRACTS.");
    }
    const signature = await checkedSignature(
      signer.signTypedData(name, definition),
      hashTypedData(definition),
      address,
    );
    return this.#record(signature, address, verifyingContract, request, write);
  }

  #keyOf(signatory: Signatory): Key {
    const signer = requireSigner(this.keyring);
    if (signatory === "service") return { signer, name: "service", address: signer.service };
    refuseUnfitAddress(signatory);
    return { signer, name: signatory.hd_index, address: signatory.address };
  }

  async #record(
    signature: Hex,
    sender: Address,
    recipient: Address,
    labels: Labels,
    write: Write,
  ): Promise<EthereumRecord> {
    const signedTransaction = {
      r: `0x${signature.slice(2, 66)}`,
      s: `0x${signature.slice(66, 130)}`,
      v: Number.parseInt(signature.slice(130), 16),
      signature,
    } as const;
    const parties = { senderAddress: checksummed(sender), recipientAddress: checksummed(recipient) };
    const { wallet_id: walletId, chain_id: chainId } = await readInstallation(this.store.db);
    return recordSigning(
      write,
      { walletId, chainId, hash: signature, ...parties, signedTransaction },
      labels,
    );
  }
}
