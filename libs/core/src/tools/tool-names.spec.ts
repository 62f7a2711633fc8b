import fc from 'fast-check';
import { joinName, splitName } from './tool-names.js';

test('any backends and tools get fit names that lead back to them, so no two share one', async () => {
  const text = (...units) => fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 5 });
  const pair = fc.tuple(
    text('a', '_', '.', 'b'.repeat(12)),
    text('a', '_', ':', 'é', '_0123abcd', 'x'.repeat(30)),
  );
  const property = fc.asyncProperty(fc.array(pair), async (pairs) => {
    const list = async (backend) => pairs.filter(([owner]) => owner === backend).map(([, name]) => name);
    for (const [backend, name] of pairs) {
      expect(joinName(backend, name)).toMatch(/^[\w-]{1,64}$/);
      expect(
        await splitName(
          joinName(backend, name),
          pairs.map(([each]) => each),
          list,
        ),
      ).toEqual([backend, name]);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

test('names stay as they were released', () => {
  expect([joinName('files', 'read_file'), joinName('u', 'a.b')]).toEqual([
    'files__read_file',
    'u__a_b_26a4a7bd',
  ]);
});
