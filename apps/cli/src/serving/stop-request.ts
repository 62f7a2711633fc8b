/** Ctrl-C comes from a person who is waiting, so it drains no longer than this. */
const INTERRUPT_DRAIN_S = 5;

/** Notes the first signal to stop. Later ones change nothing: npm passes on what the terminal has already sent. */
export class StopRequest {
  made = false;
  /** Resolves to the longest drain that the signal allows, in seconds. */
  readonly longestDrainS = new Promise<number>((resolve) => {
    const stopWithin = (seconds: number) => () => {
      this.made = true;
      resolve(seconds);
    };
    process.on('SIGTERM', stopWithin(Infinity));
    process.on('SIGINT', stopWithin(INTERRUPT_DRAIN_S));
    process.on('SIGHUP', stopWithin(INTERRUPT_DRAIN_S));
  });
}
