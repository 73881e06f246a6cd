// One measurement on a table, which prints its seconds and its peak memory in MB.
// Usage: node tables.js write|read|predict FILE [ROWS|MODEL]
import { closeSync, openSync, writeSync } from 'node:fs';

const [measurement, file, argument] = process.argv.slice(2);

const MEASUREMENTS = {
  /** Ten simulated columns of numbers with seven digits. */
  write() {
    const descriptor = openSync(file, 'w');
    writeSync(descriptor, 'a,b,c,d,e,f,g,h,i,y\n');
    const row = () => Array.from({ length: 10 }, (_, at) => ((Math.random() - 0.3) * 3 ** at).toPrecision(7)).join();
    for (let done = 0; done < Number(argument); done += 1000)
      writeSync(descriptor, `${Array.from({ length: 1000 }, row).join('\n')}\n`);
    closeSync(descriptor);
  },
  read: async () => (await import('surrofit')).readTable(file),
  async predict() {
    const { main } = await import('../../dist/cli/main.js');
    process.stderr.write = () => true;
    process.exitCode = await main(['predict', argument, file, '--out', `${file}.out`]);
  },
};

await MEASUREMENTS[measurement]();
console.log(JSON.stringify({ seconds: performance.now() / 1000, peak: (process.resourceUsage().maxRSS * 1024) / 1e6 }));
