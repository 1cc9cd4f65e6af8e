import { BlockList, isIP } from "node:net";

function familyOf(ip: string): "ipv4" | "ipv6" {
  return isIP(ip) === 4 ? "ipv4" : "ipv6";
}

/** An IP address, or a CIDR range. */
export function isIpRange(entry: string): boolean {
  const [, ip = "", prefix = 0] = /^([\da-f.:]+)(?:\/(\d{1,3}))?$/i.exec(entry) ?? [];
  return isIP(ip) !== 0 && Number(prefix) <= (isIP(ip) === 4 ? 32 : 128);
}

/** No entries allow every client. An IPv4 entry also covers that address as a dual-stack socket shows it. */
export function isAllowedIp(entries: readonly string[], client: string): boolean {
  if (entries.length === 0) return true;
  const list = new BlockList();
  for (const entry of entries) {
    const [ip = "", prefix] = entry.split("/");
    if (prefix === undefined) list.addAddress(ip, familyOf(ip));
    else list.addSubnet(ip, Number(prefix), familyOf(ip));
  }
  return isIP(client) !== 0 && list.check(client, familyOf(client));
}
