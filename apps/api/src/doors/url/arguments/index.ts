export { describeArguments } from './describe.js';
export { exampleQuery } from './example-query.js';
export { readArguments } from './read.js';
