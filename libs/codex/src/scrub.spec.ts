import fc from 'fast-check';
import { Scrubber } from './scrub.js';

const KNOWN = 'pässword "with" (signs)\\';
const scrubber = new Scrubber([KNOWN]);
const SHAPES = [
  `sk-proj-${'a'.repeat(30)}`,
  `AKIA${'A'.repeat(16)}`,
  `xoxb-${'1'.repeat(20)}`,
  `-----BEGIN RSA PRIVATE KEY-----\nAAAA\nBBBB\n`,
];

test.each([KNOWN, ...SHAPES])('%j is removed from text', (secret) => {
  expect(scrubber.text(`key=${secret}.`)).toBe('key=[secret].');
});

test('a private key is removed from a diff that deletes it', () => {
  expect(
    scrubber.text('------BEGIN PRIVATE KEY-----\n-Proc-Type: 4\n-AAAA\n------END PRIVATE KEY-----\n'),
  ).toBe('-[secret]\n');
});

test('ordinary words that hold a prefix stay', () => {
  const text = 'task-management-for-the-whole-team and risk-assessment-of-everything';
  expect(scrubber.text(text)).toBe(text);
});

test('a rollout keeps its length and stays JSON, with the secret gone', () => {
  const property = fc.property(
    fc.string({ unit: 'binary' }),
    fc.constantFrom(KNOWN, ...SHAPES),
    fc.string(),
    (before, secret, after) => {
      const line = Buffer.from(JSON.stringify({ output: `${before}\n${secret} ${after}` }));
      const scrubbed = scrubber.rollout(line);
      expect(scrubbed).toHaveLength(line.length);
      expect(JSON.parse(scrubbed.toString()).output).not.toContain(secret);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("the model's sealed reasoning is left whole", () => {
  const line = Buffer.from(`{"encrypted_content":"${SHAPES[0]}"}`);
  expect(scrubber.rollout(line)).toEqual(line);
});
