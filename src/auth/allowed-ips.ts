import { BlockList, isIP } from "node:net";
import { Refusal } from "../errors.js";

function familyOf(ip: string): "ipv4" | "ipv6" {
  return isIP(ip) === 4 ? "ipv4" : "ipv6";
}

/** Throws unless every entry is an IP address or a CIDR range. */
export function parseAllowedIps(entries: readonly string[]): BlockList {
  const list = new BlockList();
  for (const entry of entries) {
    const [, ip = "", prefix] = /^([\da-f.:]+)(?:\/(\d{1,3}))?$/i.exec(entry) ?? [];
    const bits = isIP(ip) === 4 ? 32 : 128;
    if (isIP(ip) === 0 || Number(prefix ?? bits) > bits) {
      throw new Refusal(
        400,
        "invalid_request",
        `allowedIps: ${JSON.stringify(entry)} is neither an IP address nor a range such as 10.0.0.0/8.`,
      );
    }
    list.addSubnet(ip, Number(prefix ?? bits), familyOf(ip));
  }
  return list;
}

/** No entries allow every client. An IPv4 entry also covers that address as a dual-stack socket shows it. */
export function isAllowedIp(entries: readonly string[], ip: string): boolean {
  return entries.length === 0 || (isIP(ip) !== 0 && parseAllowedIps(entries).check(ip, familyOf(ip)));
}
