import { earlyStopping, fit, History, optim, progress, reduceOnPlateau, tf, timeLimit } from '../../lib/index.js';
import { expectClose, expectReject, expectThrow, numbers } from '../helpers.js';

// Each step adds 1 to w. The loss is −w on the training data, and (w − 7)² on the validation data.
const loss = ({ w }: any, { validating }: any) => (validating ? w.sub(7).square() : w.neg());
const count = (options: object) =>
  fit(
    { w: tf.scalar(0) },
    { validating: false },
    { loss, optimizer: optim.sgd(1), batchAxis: null, validationData: { validating: true }, ...options },
  );

test('a callback whose period is null runs at every step', async () => {
  const steps: number[] = [];
  await count({ steps: 3, callbacks: [{ every: null, onStep: ({ step }: any) => void steps.push(step) }] });
  expect(steps).toEqual([1, 2, 3]);
});

test('hooks run in order, as often as they ask, and are awaited', async () => {
  const events: any[] = [];
  const slow = {
    every: 2,
    onStart: ({ step }: any) => events.push(['start', step]),
    async onStep({ step, model, loss, valLoss, optState }: any) {
      await new Promise((resolve) => setTimeout(resolve, 1));
      events.push([step, ...numbers(model), loss, valLoss, ...numbers(optState)]);
    },
    onEnd: ({ step, reason }: any) => events.push([reason, step]),
  };
  await count({ steps: 5, callbacks: [slow, { every: 4, onStep: ({ step }: any) => events.push(['second', step]) }] });
  expect(events).toEqual([
    ['start', 0],
    [2, 2, -2, 25, 2],
    [4, 4, -4, 9, 4],
    ['second', 4],
    ['completed', 5],
  ]);
});

test('a stop takes effect after all callbacks have seen the step', async () => {
  const seen: any[] = [];
  const watcher = { onStep: ({ step }: any) => seen.push(step), onEnd: ({ reason }: any) => seen.push(reason) };
  const { model, history } = await count({ callbacks: [{ onStep: async ({ step }: any) => step === 3 }, watcher] });
  expect([seen, numbers(model), history.steps]).toEqual([[1, 2, 3, 'stopped'], [3], [0, 3]]);
  expect(numbers((await count({ callbacks: [{ onStart: () => true }] })).model)).toEqual([0]);
});

test('a value is computed only if it is read, and then once', async () => {
  const evaluations = async (onStep: any) => {
    let calls = 0;
    const counting = (model: any, batch: any, { training }: any) => ((calls += training ? 0 : 1), loss(model, batch));
    await count({
      steps: 10,
      loss: counting,
      device: 'cpu',
      callbacks: [{ onStep }, { onStep }],
      history: new History({ logEvery: 1000 }),
    });
    return calls;
  };
  // The history reads both losses at steps 0 and 10.
  expect(await evaluations(({ step }: any) => step)).toBe(4);
  expect(await evaluations(({ valLoss }: any) => valLoss)).toBe(4 + 9);
});

test('a kept context never shows a later step', async () => {
  const contexts: any[] = [];
  await count({
    steps: 3,
    callbacks: [{ onStep: (context: any) => contexts.push(context, context.step === 1 && context.model) }],
  });
  expect(numbers(contexts[0].model)).toEqual([1]);
  expectThrow(() => contexts[2].model, 'INVALID_OPTION', /model of step 2 after the fit had moved on/);
});

test('disposing of what a callback sees is harmless', async () => {
  const { model } = await count({
    steps: 3,
    callbacks: [{ onStep: ({ model }: any) => tf.dispose(model), onEnd: ({ model }: any) => tf.dispose(model) }],
  });
  expect(numbers(model)).toEqual([3]);
});

describe('earlyStopping hands back the best model', () => {
  const stopper = earlyStopping({ every: 1, patience: 3 });

  test('when it stops the fit, each time it is used', async () => {
    for (const { model, history } of await Promise.all([
      count({ callbacks: [stopper] }),
      count({ callbacks: [stopper] }),
    ])) {
      expect([numbers(model), history.steps.at(-1)]).toEqual([[7], 10]);
    }
  });

  test('when the steps run out', async () => {
    expect(numbers((await count({ steps: 9, callbacks: [stopper] })).model)).toEqual([7]);
    expect(numbers((await count({ steps: 7, callbacks: [earlyStopping({ every: 5 })] })).model)).toEqual([7]);
  });

  test('when the fit is aborted', async () => {
    const controller = new AbortController();
    const callbacks = [stopper, { every: 9, onStep: () => controller.abort() }];
    const error = await expectReject(count({ callbacks, signal: controller.signal }), 'ABORTED', /step 9/);
    expect(numbers(error.model)).toEqual([7]);
  });

  test('counting only improvements beyond minDelta', async () => {
    const { model, history } = await count({ callbacks: [earlyStopping({ every: 1, patience: 2, minDelta: 100 })] });
    expect([numbers(model), history.steps.at(-1)]).toEqual([[2], 2]);
  });
});

test('reduceOnPlateau scales the updates down after each plateau, to a floor', async () => {
  const seen: number[] = [];
  const callbacks = [
    reduceOnPlateau({ every: 1, patience: 2, factor: 0.5, minScale: 0.2 }),
    { onStep: ({ model }: any) => seen.push(...numbers(model)) },
  ];
  await count({ steps: 15, callbacks });
  expectClose(seen.slice(6), [7, 8, 9, 9.5, 10, 10.25, 10.5, 10.7, 10.9]);
});

test('timeLimit ends a fit that would go on for days', async () => {
  let reason;
  await count({
    steps: 1e12,
    callbacks: [timeLimit({ seconds: 0.05 }), { onEnd: (context: any) => (reason = context.reason) }],
  });
  expect(reason).toBe('stopped');
  expect(numbers((await count({ steps: 5, callbacks: [timeLimit({ seconds: 1000 })] })).model)).toEqual([5]);
});

test('progress writes a line each, or rewrites one on a terminal', async () => {
  const written = async (isTTY: boolean) => {
    let text = '';
    await count({
      steps: 4,
      callbacks: [progress({ every: 2, stream: { isTTY, write: (more: string) => (text += more) } })],
    });
    return text;
  };
  expect((await written(false)).split('\n').slice(1)).toEqual([
    'Step 2 of 4: loss -2.000, validation loss 25.00',
    'Step 4 of 4: loss -4.000, validation loss 9.000 (completed)',
    '',
  ]);
  expect(await written(true)).toMatch(/^(\rStep[^\r\n]*){3}\n$/);
});
