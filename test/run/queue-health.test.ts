import { Health, TransientFault } from '../../lib/run/queue/health.js';

const reply = (message: string) => Object.assign(new Error(message), { name: 'ReplyError' });

test('a fault that comes and goes every second is told twice, and is over once it has stayed away', () => {
  const notices: string[] = [];
  const health = new Health('redis://db', (notice) => notices.push(/unavailable|back/.exec(notice)![0]));
  for (let second = 0; second < 100; second++) {
    health.noteFault();
    health.noteSuccess();
  }
  expect(notices).toEqual(['unavailable', 'back', 'unavailable']);
  for (let second = 0; second < 100; second++) health.noteSuccess();
  expect(notices.slice(3)).toEqual(['back']);
});

test("a refusal within a script of an older server passes too, and no error repeats a command's arguments", () => {
  const health = new Health('redis://db', () => {});
  const inScript = "ERR Error running script (call to f_1): @user_script:88: -READONLY You can't write";
  expect(health.classify(reply(inScript))).toBeInstanceOf(TransientFault);
  expect(health.classify(reply("ERR unknown command 'auth', with args beginning with: 'hunter-two' "))).toMatchObject({
    code: 'QUEUE_UNAVAILABLE',
    message: "Redis at redis://db refused a command: ERR unknown command 'auth'.",
  });
});
