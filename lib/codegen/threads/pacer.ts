/** All in milliseconds of a program's own running time. Starting a thread takes about as long as a trial. */
const TRIAL = 30;
const MAX_TIME_ALONE = 4000;
const MAX_TIME_HELPED = 2000;
/** Helpers must save this share of the time to be worth their cores. */
const MIN_GAIN = 0.05;

/** Decides by measurement whether a program runs with helpers. On a busy machine they only get in the way. */
export class Pacer {
  isHelped = false;
  private runs = 0;
  private elapsed = 0;
  /** The time of one run without helpers, as last measured. */
  private meanAlone = 0;
  /** How long to run alone before the next try, and with helpers before measuring alone again. Both back off exponentially. */
  private aloneFor = TRIAL;
  private helpedFor = 4 * TRIAL;
  private helpedSoFar = 0;
  /** Trials in a row in which helpers did not pay. The first may just have been their start. */
  private failures = 0;

  record(milliseconds: number): void {
    this.runs++;
    this.elapsed += milliseconds;
    if (this.elapsed < (this.isHelped ? TRIAL : this.aloneFor)) return;
    const mean = this.elapsed / this.runs;
    if (this.isHelped) this.judge(mean);
    else Object.assign(this, { meanAlone: mean, isHelped: true, helpedSoFar: 0, failures: 0 });
    this.runs = this.elapsed = 0;
  }

  private judge(mean: number): void {
    this.failures = mean < (1 - MIN_GAIN) * this.meanAlone ? 0 : this.failures + 1;
    this.helpedSoFar += this.elapsed;
    if (this.failures >= 2) {
      this.goAlone(Math.min(4 * this.aloneFor, MAX_TIME_ALONE), 4 * TRIAL);
    } else if (this.failures === 0 && this.helpedSoFar >= this.helpedFor) {
      this.goAlone(TRIAL / 4, Math.min(8 * this.helpedFor, MAX_TIME_HELPED));
    }
  }

  private goAlone(aloneFor: number, helpedFor: number): void {
    Object.assign(this, { isHelped: false, aloneFor, helpedFor });
  }
}
