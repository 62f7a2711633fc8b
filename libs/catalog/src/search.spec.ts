import { ToolSearch } from './search.js';

const tool = (name, description, properties = {}) => ({ name, description, inputSchema: { properties } });
const search = new ToolSearch([
  tool('files__list_directory', 'Gives the entries of a directory.'),
  tool('files__create_directory', 'Creates a directory.'),
  tool('crm__getCustomerRecord', undefined),
  tool('crm__report', 'Makes a report.', { invoice_number: { description: 'Of a payment.' } }),
  tool('wiki__to', 'Übersetzt eine Seite.'),
  tool('github__evaluate', 'Evaluates JavaScript. 读取文件内容'),
]);

test.each([
  ['make a new folder', 'files__create_directory'],
  ['listing the directories', 'files__list_directory'],
  ['the record of a customer', 'crm__getCustomerRecord'],
  ['reccord', 'crm__getCustomerRecord'],
  ['invoices', 'crm__report'],
  ['übersetzt', 'wiki__to'],
  ['to', 'wiki__to'],
  ['javascript', 'github__evaluate'],
  ['GitHub', 'github__evaluate'],
  ['文件', 'github__evaluate'],
])('%j finds %s first', (request, name) => {
  expect(search.find(request)[0].name).toBe(name);
});

test('no words find every tool, and words that no tool has find none', () => {
  expect([search.find(' ').length, search.find('zebra').length, search.find('the').length]).toEqual([
    6, 0, 0,
  ]);
});
