import { isRecord, type ToolResult } from '@toolgate/core';

/** In JSON a key can follow an escaped line break, whose letter would otherwise hide the word's start. */
const WORD_START = String.raw`(?:(?<![\w-])|(?<=\\[nrt]))`;
const KEY_SHAPES = [
  // A key has a long run with no hyphen, or mixed case, which a name such as the CSS class sk-fading-circle-container lacks.
  String.raw`sk-(?=[\w-]{0,200}?(?:[A-Z]|[a-z0-9]{20}))[\w-]{20,}`,
  String.raw`[sr]k_(?:live|test)_\w{16,}`,
  String.raw`tg_[0-9a-z]{38}`,
  String.raw`gh[pousr]_\w{30,}`,
  String.raw`github_pat_\w{30,}`,
  String.raw`glpat-[\w-]{20,}`,
  String.raw`npm_\w{36}`,
  String.raw`xox[abprs]-[\w-]{10,}`,
  String.raw`A[KS]IA[A-Z0-9]{16}\b`,
  String.raw`AIza[\w-]{35}`,
  String.raw`eyJ[\w-]{10,}\.eyJ[\w-]{10,}\.[\w-]{10,}`,
];
const PRIVATE_KEY = String.raw`-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----(?:[^"]{0,8000}?-----END [A-Z ]{0,20}PRIVATE KEY-----|(?:[A-Za-z0-9+/=\s-]|\\+[nr]){0,8000})`;
/** Images and the model's sealed reasoning, in which a chance match would do damage. */
const OPAQUE = String.raw`"encrypted_content":"[\w=+/-]*"|;base64,[\w=+/]*`;

const inJson = (text: string) => JSON.stringify(text).slice(1, -1);
const literally = (text: string) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** Removes known secret values and common key shapes. It is a net for accidents: an encoded secret passes. */
export class Scrubber {
  private readonly inText: RegExp;
  private readonly inRollout: RegExp;

  constructor(readonly secrets: string[]) {
    const anyOf = (values: string[]) =>
      [
        ...values.sort((a, b) => b.length - a.length).map(literally),
        PRIVATE_KEY,
        `${WORD_START}(?:${KEY_SHAPES.join('|')})`,
      ].join('|');
    const escaped = secrets.flatMap((secret) => [inJson(secret), inJson(inJson(secret))]);
    this.inText = new RegExp(anyOf([...secrets, ...escaped]), 'g');
    this.inRollout = new RegExp(`(${OPAQUE})|${anyOf(escaped)}`, 'g');
  }

  text(text: string): string {
    return text.replace(this.inText, '[secret]');
  }

  value<T>(value: T): T {
    if (typeof value === 'string') return this.text(value) as T;
    if (Array.isArray(value)) return value.map((item: unknown) => this.value(item)) as T;
    if (!isRecord(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [this.text(key), this.value(item)]),
    ) as T;
  }

  /** An attached file is left alone: whoever attaches one has scrubbed it, or needs it exact. */
  result({ content, ...rest }: ToolResult): ToolResult {
    return {
      ...this.value(rest),
      content: content.map((block) => (block.type === 'resource' ? block : this.value(block))),
    };
  }

  /** Keeps the length, because a fork refers to its parent's rollout by byte offset. */
  rollout(bytes: Buffer): Buffer {
    const mask = (match: string, opaque?: string) => opaque ?? '*'.repeat(Buffer.byteLength(match));
    return Buffer.from(bytes.toString().replace(this.inRollout, mask));
  }
}
