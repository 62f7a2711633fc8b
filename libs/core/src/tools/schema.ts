import { ExactNumber } from '../text/exact-number.js';
import { isRecord, type JsonObject } from '../text/json.js';

const JSON_TYPES = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null'] as const;
export type JsonType = (typeof JSON_TYPES)[number];

/** One way to satisfy a schema: all of these parts hold. Their `$ref`s and combinators are already followed. */
type Form = JsonObject[];
const ANYTHING: Form[] = [[]];

// Schemas come from backends. What lies beyond these bounds is taken to allow anything.
const MAX_STEPS = 2000;
const MAX_DEPTH = 32;
const MAX_FORMS = 500;
const MAX_PARTS = 32;
/** An object's properties share these, since each of thousands may refer to the same large union. */
const MAX_STEPS_FOR_PROPERTIES = 50_000;
const MIN_STEPS = 20;
/** The most subschemas that are cached. In a recursive schema, callers could otherwise add paths to the cache for ever. */
const MAX_KEPT = 5000;

const MAX_CHOICES_NAMED = 20;
const MAX_CHOICE_LENGTH = 60;

/**
 * What a JSON Schema of any draft says about one value, seen through `$ref`, `allOf`, `anyOf` and `oneOf`.
 * It is for reading and explaining values, not for judging them: conditions and negations are passed over.
 */
export class Schema {
  /** A tool's schema is read for each of its calls, and lives as long as the tool's list. */
  private static readonly roots = new WeakMap<JsonObject, { schema: Schema; kept: number }>();
  /** The types that the value may have. Undefined where the schema is silent. */
  readonly types: readonly JsonType[] | undefined;
  /** How many leading items have a schema of their own. */
  readonly tupleLength: number;
  private readonly children = new Map<string | number | undefined, Schema>();
  private names: ReadonlySet<string> | undefined;
  private requiredNames: readonly string[] | undefined;

  private constructor(
    private readonly root: JsonObject,
    private readonly forms: Form[],
  ) {
    const types = forms.map(typesOf);
    this.types = types.every((some) => some !== undefined) ? unique(types.flat()) : undefined;
    this.tupleLength = forms.flat().reduce((most, part) => Math.max(most, tupleOf(part).length), 0);
  }

  /** `node` is a subschema whose references point into `root`. */
  static of(root: JsonObject, node: unknown = root): Schema {
    if (node !== root) return new Schema(root, formsOf(root, node));
    const known = Schema.roots.get(root) ?? { schema: new Schema(root, formsOf(root, root)), kept: 0 };
    Schema.roots.set(root, known);
    return known.schema;
  }

  /** Whether the schema names this type. A silent schema names none. */
  has(type: JsonType): boolean {
    return this.types?.includes(type) ?? false;
  }

  /** Whether the value is of an allowed type and, where values are listed, among them. */
  admits(value: unknown): boolean {
    const type = typeOf(value);
    return this.forms.some((form) => {
      // OpenAPI puts `nullable` beside an `allOf` too, where it has no `type` of its own.
      if (value === null && form.some((part) => part.nullable === true && part.type === undefined))
        return true;
      const listed = type === 'object' || type === 'array' ? undefined : choicesOf(form);
      return (
        listed?.some((choice) => plain(choice) === plain(value)) ??
        typesOf(form)?.some((allowed) => covers(allowed, type)) ??
        true
      );
    });
  }

  /** One schema for each branch of its unions. */
  variants(): Schema[] {
    return this.forms.map((form) => new Schema(this.root, [form]));
  }

  /** Every value that its parts give this keyword. */
  keyword(name: string): unknown[] {
    return unique(this.forms.flat()).flatMap((part) => (part[name] === undefined ? [] : [part[name]]));
  }

  /** The values that `enum` or `const` list, if no others are allowed. */
  choices(): unknown[] | undefined {
    const lists = this.forms.map(choicesOf);
    return lists.every((list) => list !== undefined) ? unique(lists.flat()) : undefined;
  }

  /** The properties that any branch names. */
  propertyNames(): ReadonlySet<string> {
    return (this.names ??= new Set(this.forms.flatMap((form) => [...namesOf(form)])));
  }

  /** The properties that every branch requires. One with a default is not among them, since servers fill it in. */
  required(): readonly string[] {
    if (this.requiredNames) return this.requiredNames;
    const [first = [], ...others] = this.formsFor('object').map((form) => new Set(requiredOf(form)));
    return (this.requiredNames = [...first].filter(
      (name) => others.every((names) => names.has(name)) && !this.hasDefault(name),
    ));
  }

  hasDefault(property: string): boolean {
    return this.propertyNames().has(property) && this.property(property).keyword('default').length > 0;
  }

  /** Whether properties that it does not name are sure to be welcome. */
  allowsMore(): boolean {
    const closes = (part: JsonObject) => (part.additionalProperties ?? part.unevaluatedProperties) === false;
    return this.formsFor('object').some((form) => !form.some(closes));
  }

  property(name: string): Schema {
    const known = this.propertyNames().has(name);
    return this.child(known ? name : undefined, () => {
      // A branch that leaves the property unnamed would drown out what the others say of it.
      const forms = this.formsFor('object').filter((form) => !known || namesOf(form).has(name));
      return forms.map((form) => {
        const named = form.flatMap((part) => own(part.properties, name) ?? []);
        return named.length > 0 ? named : form.map(otherProperties);
      });
    });
  }

  item(index: number): Schema {
    return this.child(Math.min(index, this.tupleLength), () =>
      this.formsFor('array').map((form) => form.map((part) => tupleOf(part)[index] ?? otherItems(part))),
    );
  }

  /** The type in a few words: `string`, `array of integer`, `"asc" or "desc"`, `number or null`. */
  describe(depth = 2): string {
    const words = unique(this.variants().flatMap((variant) => variant.words(depth)));
    if (words.length === 0) return 'no value';
    const more = words.length - MAX_CHOICES_NAMED;
    return [...words.slice(0, MAX_CHOICES_NAMED), ...(more > 0 ? [`${more} more`] : [])].join(' or ');
  }

  private words(depth: number): string[] {
    const choices = this.choices()?.map((choice) => JSON.stringify(choice));
    if (choices) return choices.map((text) => shorten(text, MAX_CHOICE_LENGTH));
    if (!this.types) return ['any type'];
    return this.types.map((type) => {
      if (type !== 'array' || this.tupleLength > 0 || depth === 0 || !this.item(0).types) return type;
      // Only a lone branch is followed further down, or unions of arrays would multiply.
      const items = this.item(0).describe(this.item(0).forms.length > 1 ? 0 : depth - 1);
      return items.includes(' or ') ? `array of (${items})` : `array of ${items}`;
    });
  }

  private formsFor(type: JsonType): Form[] {
    return this.forms.filter((form) => typesOf(form)?.includes(type) ?? true);
  }

  /** `branches` lists, for each form, the subschemas that all apply to the child. */
  private child(key: string | number | undefined, branches: () => unknown[][]): Schema {
    let child = this.children.get(key);
    if (child) return child;
    const share = typeof key === 'string' ? MAX_STEPS_FOR_PROPERTIES / this.propertyNames().size : MAX_STEPS;
    const node = { anyOf: branches().map((allOf) => ({ allOf })) };
    child = new Schema(this.root, formsOf(this.root, node, Math.min(Math.max(share, MIN_STEPS), MAX_STEPS)));
    this.children.set(key, child);
    const cached = Schema.roots.get(this.root);
    if (cached && ++cached.kept > MAX_KEPT) Schema.roots.delete(this.root);
    return child;
  }
}

const plain = (value: unknown) => (value instanceof ExactNumber ? value.valueOf() : value);

export function typeOf(value: unknown): JsonType {
  if (value instanceof ExactNumber) return value.valueOf() % 1 ? 'number' : 'integer';
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'number') return Number.isInteger(value) ? 'integer' : 'number';
  if (Array.isArray(value)) return 'array';
  return value === null ? 'null' : 'object';
}

function formsOf(root: JsonObject, start: unknown, maxSteps = MAX_STEPS): Form[] {
  let steps = 0;
  const expand = (node: unknown, trail: JsonObject[]): Form[] => {
    if (node === false) return [];
    if (!isRecord(node) || ++steps > maxSteps || trail.length > MAX_DEPTH || trail.includes(node)) {
      return ANYTHING;
    }
    // How zod-to-json-schema writes the "undefined" branch of an optional value.
    if (isRecord(node.not) && Object.keys(node.not).length === 0) return [];
    const inner = (child: unknown) => expand(child, [...trail, node]);
    const unions = [node.anyOf, node.oneOf]
      .map(listOf)
      .filter(({ length }) => length > 0 && steps + length <= maxSteps);
    return [
      inner(resolve(root, node.$ref)),
      ...listOf(node.allOf).map(inner),
      ...unions.map((branches) => branches.flatMap(inner)),
    ].reduce(intersect, [[node]]);
  };
  return expand(start, []);
}

function intersect(left: Form[], right: Form[]): Form[] {
  if (right === ANYTHING || left.length * right.length > MAX_FORMS) return left;
  return left.flatMap((some) => right.map((others) => unique([...some, ...others]).slice(0, MAX_PARTS)));
}

/** Follows a JSON pointer within the document. Anchors and other documents give undefined. */
function resolve(root: JsonObject, reference: unknown): unknown {
  if (typeof reference !== 'string') return undefined;
  const [document, pointer = ''] = reference.split('#');
  if ((document !== '' && document !== root.$id) || !/^(\/|$)/.test(pointer)) return undefined;
  try {
    const keys = decodeURIComponent(pointer).split('/').slice(1);
    return keys.reduce<unknown>(
      (node, key) => own(node, key.replaceAll('~1', '/').replaceAll('~0', '~')),
      root,
    );
  } catch {
    return undefined;
  }
}

function typesOf(form: Form): JsonType[] | undefined {
  const choices = choicesOf(form);
  if (choices) return unique(choices.map(typeOf));
  const lists = form.map(statedTypes).filter((types) => types.length > 0);
  if (lists.length > 0) {
    return unique(lists.flat()).filter((type) =>
      lists.every((list) => list.some((one) => covers(one, type))),
    );
  }
  if (form.some((part) => part.properties)) return ['object'];
  return form.some((part) => part.items ?? part.prefixItems) ? ['array'] : undefined;
}

function statedTypes(part: JsonObject): JsonType[] {
  const types = [part.type].flat().filter((type): type is JsonType => JSON_TYPES.some((one) => one === type));
  return types.length > 0 && part.nullable === true ? [...types, 'null'] : types;
}

function covers(allowed: JsonType, type: JsonType): boolean {
  return allowed === type || (allowed === 'number' && type === 'integer');
}

function choicesOf(form: Form): unknown[] | undefined {
  const fixed = form.find((part) => part.const !== undefined);
  return fixed ? [fixed.const] : form.map((part) => listOf(part.enum)).find((list) => list.length > 0);
}

/** They are asked for once for each property, of which there may be thousands. */
const namesByForm = new WeakMap<Form, ReadonlySet<string>>();

function namesOf(form: Form): ReadonlySet<string> {
  let names = namesByForm.get(form);
  if (!names) {
    const named = form.flatMap((part) => (isRecord(part.properties) ? Object.keys(part.properties) : []));
    namesByForm.set(form, (names = new Set([...named, ...requiredOf(form)])));
  }
  return names;
}

function requiredOf(form: Form): string[] {
  return form.flatMap((part) => listOf(part.required)).filter((name) => typeof name === 'string');
}

/** Patterns are not run here: an unnamed property may be of any type that one of them gives. */
function otherProperties(part: JsonObject): unknown {
  const rest = part.additionalProperties ?? part.unevaluatedProperties;
  if (!isRecord(part.patternProperties)) return rest;
  return { anyOf: [...Object.values(part.patternProperties), rest ?? false] };
}

function tupleOf(part: JsonObject): unknown[] {
  return listOf(part.prefixItems ?? part.items);
}

function otherItems(part: JsonObject): unknown {
  return Array.isArray(part.items) ? part.additionalItems : part.items;
}

function own(holder: unknown, key: string): unknown {
  const holds = typeof holder === 'object' && holder !== null && Object.hasOwn(holder, key);
  return holds ? Reflect.get(holder, key) : undefined;
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

function unique<T>(values: T[]): T[] {
  return [...new Set(values)];
}

function shorten(text: string, most: number): string {
  return text.length > most ? `${text.slice(0, most)}…` : text;
}
