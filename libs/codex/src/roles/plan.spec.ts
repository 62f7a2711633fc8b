import { renderTasks, tasksIn, tick } from './plan.js';

const read = (plan) => tasksIn(plan).map(({ title, isTicked }) => `${isTicked ? 'x' : 'o'} ${title}`);

test.each([
  ['a plain list', '- [ ] A\n* [X] B\n1. [ ] C', ['o A', 'x B', 'o C']],
  ['steps under an item', '- [ ] A\n  - [x] a\n- [x] B\n\t- [ ] b', ['o A', 'x B']],
  ['Windows line ends', '## Task 1: A\r\n- [ ] a\r\n## Notes\r\n- [ ] B\r\n', ['o Task 1: A', 'o B']],
  [
    'steps under deeper headings',
    '## Task 1\n### Steps\n- [x] a\n### Checks\n- [ ] b\n## 2. Next\n- [x] c',
    ['o Task 1', 'x 2. Next'],
  ],
  ['a heading that is only a title', '# Tasks\n- [ ] A\n- [ ] B', ['o A', 'o B']],
  ['checkboxes in code', '````\n```\n- [ ] no\n````\n- [ ] A', ['o A']],
  ['the same title twice', '- [ ] Test\n- [ ] Test', ['o Test', 'o Test (2)']],
])('tasks are found in %s', (_name, plan, tasks) => {
  expect(read(plan)).toEqual(tasks);
});

test('a written plan reads back as its tasks, whatever their text, and one can be ticked', () => {
  const task = (title, steps) => ({
    title,
    steps,
    files: [],
    verification: '```\n- [ ] no',
    commit_message: 'a\n\n# b',
  });
  const plan = renderTasks([task('One\n## Task 9', ['x [ ] y', 'z']), task('Two', [])]);
  expect(read(tick(plan, [tasksIn(plan)[0].key]))).toEqual(['x Task 1: One ## Task 9', 'o Task 2: Two']);
});

test('progress in one plan ticks nothing in another, whose task only has the same title', () => {
  const done = tasksIn('## Task 1\n- [ ] Add the table').map(({ key }) => key);
  expect(read(tick('## Task 1\n- [ ] Drop the table', done))).toEqual(['o Task 1']);
});
