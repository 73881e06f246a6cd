import { Claim } from '../../lib/run/queue/claim.js';

/** Delivers `outcome` to a server with `room` characters, which may depend on how often it was asked. It gives what was stored. */
async function delivered(outcome: any, room: (tries: number) => number) {
  let [stored, tries] = [undefined as any, 0];
  const job = {
    data: { result: null },
    async updateData({ result }: any) {
      if (JSON.stringify(result).length > room(tries++)) throw new Error('OOM command not allowed');
      stored = result;
    },
    moveToCompleted: async () => {},
  };
  const retry = (send: any): any =>
    send().catch((error: Error) => (tries < 1000 ? retry(send) : Promise.reject(error)));
  const link = { health: { address: 'here', retry }, redis: { expire: async () => {} }, key: String };
  const claim = new Claim(job as any, link as any, new AbortController().signal);
  await claim.deliver(outcome).finally(() => claim.release());
  return stored;
}

const small = { state: 'complete', metrics: { value: 1 }, reports: [], seconds: 2 };

test('a model that Redis has no room for is left out, with the reason', async () => {
  const stored = await delivered({ ...small, model: { bytes: new Uint8Array(1000) } }, () => 500);
  expect(stored).toEqual({ ...small, model: { problem: expect.stringMatching(/no memory for it/) } });
});

test('a result that is too large even so fails its trial', async () => {
  const stored = await delivered({ ...small, metrics: { value: 1, log: 'z'.repeat(1000) } }, () => 500);
  expect(stored).toMatchObject({ state: 'failed', reason: expect.stringMatching(/no memory for its result/) });
});

test('a small result is stored whole after a long time with no room', async () => {
  expect(await delivered(small, (tries) => (tries < 200 ? 0 : 500))).toEqual(small);
});
