import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";

const NAT64 = ipaddr.IPv6.parseCIDR("64:ff9b::/96");
const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR("2000::/3");

/** True for all but ordinary internet addresses. An IPv4 address wrapped in IPv6 is judged as itself. */
export function isPrivateAddress(address: string): boolean {
  if (isIP(address) === 0 || !ipaddr.isValid(address)) return true;
  const ip = ipaddr.process(address);
  if (ip instanceof ipaddr.IPv6) {
    if (ip.match(NAT64)) return isPrivateAddress(ip.toByteArray().slice(-4).join("."));
    if (!ip.match(GLOBAL_UNICAST)) return true;
  }
  return ip.range() !== "unicast";
}

const lookups = new Map<string, Promise<LookupAddress[]>>();

/**
 * The addresses that a URL's host stands for. Callers share a lookup that is under way: Node has few
 * threads for lookups, and one dead name server must not fill them.
 */
export function addressesOf(url: URL): Promise<LookupAddress[]> {
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const found = lookups.get(host) ?? lookup(host, { all: true }).finally(() => lookups.delete(host));
  lookups.set(host, found);
  return found;
}

export function includesPrivate(addresses: readonly LookupAddress[]): boolean {
  return addresses.some(({ address }) => isPrivateAddress(address));
}
