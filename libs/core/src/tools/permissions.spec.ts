import fc from 'fast-check';
import { matchesWildcard } from '../text/names.js';
import { checkPattern, mayCall, mayUseBackend } from './permissions.js';

const caller = (user, token = {}) => ({
  user: { admin: false, allow: [], groups: [], ...user },
  token: { allow: [], readOnly: false, ...token },
});

test('a wildcard pattern matches what the same regular expression matches', () => {
  const text = (...letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 7 });
  const property = fc.property(text('a', 'b', '*'), text('a', 'b'), (pattern, name) => {
    expect(matchesWildcard(pattern, name)).toBe(new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(name));
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});

test.each([
  ['*', 'files', 'anything', true],
  ['files:read_*', 'files', 'read_file', true],
  ['files:read_*', 'files', 'write_file', false],
  ['files:*', 'files2', 'read', false],
  ['files:a.b', 'files', 'axb', false],
  ['files:ns:tool', 'files', 'ns:tool', true],
  ['*:read', 'files', 'ns:read', false],
])('the pattern %s for %s:%s gives %s', (pattern, backend, name, allowed) => {
  expect(mayCall(caller({ allow: [pattern] }), backend, { name })).toBe(allowed);
});

test("an admin's token is narrowed like any other, and a user with no pattern has nothing", () => {
  const narrowed = caller({ admin: true }, { allow: ['files:*'], readOnly: true });
  expect([mayUseBackend(narrowed, 'files'), mayUseBackend(narrowed, 'memory')]).toEqual([true, false]);
  expect(mayCall(narrowed, 'files', { name: 'x', annotations: { idempotentHint: true } })).toBe(false);
  expect(mayCall(narrowed, 'files', { name: 'x', annotations: { readOnlyHint: true } })).toBe(true);
  expect(mayUseBackend(caller({}, { allow: ['*'] }), 'files')).toBe(false);
});

test.each(['', 'files', 'files:', ':read', 'README.md'])('%j is refused as a pattern', (pattern) => {
  expect(() => checkPattern(pattern)).toThrow(/backend:tool/);
});
