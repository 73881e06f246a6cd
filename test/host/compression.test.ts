import { deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { crc32, gunzip, inflate, inflateRaw } from '../../lib/host/compression.js';

const text = Buffer.from('123456789');

test('crc32 gives the check value of CRC-32', () => expect(crc32(text)).toBe(0xcbf43926));

test('inflating stops at the limit', () => {
  expect(inflate(deflateSync(text), 9)).toEqual(text);
  expect(inflate(deflateSync(text), 8)).toBeUndefined();
  expect(() => inflate(text, 9)).toThrow();
  expect(inflateRaw(deflateRawSync(text), 9)).toEqual(text);
  expect(() => inflateRaw(deflateRawSync(text), 8)).toThrow();
});

test('gunzip joins the members, and returns where they end', async () => {
  const member = gzipSync(text);
  const chunks = gunzip([member, Buffer.concat([member, Buffer.alloc(5)])], 64);
  let unpacked = '';
  let next = await chunks.next();
  for (; !next.done; next = await chunks.next()) unpacked += Buffer.from(next.value).toString();
  expect([unpacked, next.value]).toEqual(['123456789123456789', 2 * member.length]);
});
