import { isIP } from 'node:net';

/** For the host of a URL, which has an IPv6 address in brackets. */
export const isIpAddress = (hostname: string): boolean => hostname.startsWith('[') || isIP(hostname) !== 0;
