// An id such as 9007199254740993 does not fit a JavaScript number, and what a person approves must be what will run.
const json = JSON as typeof JSON & { rawJSON?: (text: string) => unknown };

/** A number as it was written. `JSON.stringify` writes it out unchanged. */
class Digits {
  constructor(private readonly text: string) {}

  toString(): string {
    return this.text;
  }

  toJSON(): unknown {
    return json.rawJSON?.(this.text);
  }
}

/** A browser that can neither read nor write such a number exactly gives it to `whenRounded`. */
export function parseExactly(text: string, whenRounded: (value: number) => unknown): unknown {
  return JSON.parse(text, (_key, value: unknown, context?: { source: string }) => {
    if (typeof value !== 'number') return value;
    if (context && json.rawJSON) return String(value) === context.source ? value : new Digits(context.source);
    return Math.abs(value) > Number.MAX_SAFE_INTEGER ? whenRounded(value) : value;
  });
}
