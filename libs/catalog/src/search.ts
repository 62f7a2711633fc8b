import { isRecord, type Tool } from '@toolgate/core';
import MiniSearch from 'minisearch';
import { stemmer } from 'stemmer';

const MOST_WORDS = 30;
/** A description may run to pages. What a tool is for stands at its start. */
const MOST_TEXT = 1000;

const STOP_WORDS = new Set(
  'a about all an and any are as at be by can could do does for from has have how i in into is it its me my of on or our please should so some that the their them there these this to us use want was we what when where which who will with would you your'.split(
    ' ',
  ),
);

/** People and servers often have different words for one thing. Each line is such a group. */
const SYNONYMS = [
  'create make add new',
  'delete remove forget erase',
  'update edit change modify patch',
  'get read fetch retrieve show view',
  'write save store',
  'search find look query',
  'run execute evaluate',
  'open navigate visit go',
  'directory folder',
  'screenshot picture image photo',
  'memory remember recall',
  'documentation docs',
  'url website site page',
  'relation link connect',
].map((line) => line.split(' '));
/** A synonym counts for less than the word that was asked for. */
const SYNONYM_WEIGHT = 0.5;

const synonymsOf = (word: string) =>
  SYNONYMS.filter((group) => group.some((each) => stemmer(each) === stemmer(word))).flat();

/** The words of a text, or of a name such as `API-get_user`. One like `getFileInfo` or `GitHub` counts both whole and in parts. */
const wordsOf = (text: string) =>
  text
    .split(/[^\p{L}\p{N}]+/u)
    .flatMap((word) => [...new Set([word, ...word.split(/(?<=\p{Ll}{2})(?=\p{Lu})/u)])])
    .map((word) => word.toLowerCase())
    .filter((word) => word !== '' && !STOP_WORDS.has(word));

function fieldsOf(tool: Tool & { title?: unknown }, id: number) {
  const { properties } = tool.inputSchema;
  const args = Object.entries(isRecord(properties) ? properties : {});
  return {
    id,
    name: `${tool.name} ${typeof tool.title === 'string' ? tool.title : ''}`,
    description: tool.description?.slice(0, MOST_TEXT),
    arguments: args
      .map(
        ([name, schema]) =>
          `${name} ${isRecord(schema) && typeof schema.description === 'string' ? schema.description : ''}`,
      )
      .join(' ')
      .slice(0, MOST_TEXT),
  };
}

/** Ranks tools by how well they fit a request in plain words. */
export class ToolSearch {
  private readonly index = new MiniSearch({
    fields: ['name', 'description', 'arguments'],
    tokenize: wordsOf,
    processTerm: stemmer,
    searchOptions: {
      boost: { name: 3, arguments: 0.5 },
      prefix: (term) => term.length >= 4,
      fuzzy: (term) => (term.length >= 6 ? 1 : false),
    },
  });

  constructor(private readonly tools: Tool[]) {
    this.index.addAll(tools.map(fieldsOf));
  }

  /** The best first. A request with no words gives every tool, and one that is a tool's name gives that first. */
  find(request: string): Tool[] {
    if (request.trim() === '') return this.tools;
    const words = wordsOf(request.slice(0, MOST_TEXT)).slice(0, MOST_WORDS);
    const others = [...new Set(words.flatMap(synonymsOf))].filter((word) => !words.includes(word));
    const scores = new Map<unknown, number>();
    // Two searches, because the library multiplies a score by the number of words that match, and synonyms must not add to that.
    for (const { id, score } of this.index.search(words.join(' '))) scores.set(id, score);
    for (const { id, score, queryTerms } of this.index.search(others.join(' '), {
      prefix: false,
      fuzzy: false,
    }))
      scores.set(id, (scores.get(id) ?? 0) + (SYNONYM_WEIGHT * score) / queryTerms.length);
    const ranked = [...scores]
      .sort(([, a], [, b]) => b - a)
      .flatMap(([id]) => this.tools[id as number] ?? []);
    const wanted = request.trim();
    const named = this.tools.filter(({ name }) => name === wanted || name.endsWith(`__${wanted}`));
    // Some scripts put no spaces between their words.
    const hasAllWords = ({ name, description = '' }: Tool) =>
      words.length > 0 && words.every((word) => `${name} ${description}`.toLowerCase().includes(word));
    return [...new Set([...named, ...ranked, ...this.tools.filter(hasAllWords)])];
  }
}
