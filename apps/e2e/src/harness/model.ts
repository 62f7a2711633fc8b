import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { until } from './signals.js';

export const MODEL_KEY = 'the-key-of-the-scripted-model';
let ids = 0;

/** `npm run test:default-model` names no model, so Codex picks its own, which calls its tools from scripts. */
export const USES_DEFAULT_MODEL = process.env.CODEX_TEST_MODEL === 'default';
export const MODEL = USES_DEFAULT_MODEL ? 'gpt-6.3-astra' : 'gpt-5.5';

export const message = (text, phase) => ({
  type: 'message',
  role: 'assistant',
  id: `msg-${++ids}`,
  phase,
  content: [{ type: 'output_text', text }],
});

/** The tools that a request offers. Newer models get them among its input, in namespaces, where a later declaration replaces an earlier one. */
function toolsOf({ tools = [], input }) {
  const declared = [...tools, ...input.flatMap((item) => item.tools ?? [])].flatMap(
    (tool) => tool.tools ?? tool,
  );
  return [...new Map(declared.map((tool) => [tool.name ?? tool.type, tool])).values()];
}

/** Each offered tool's description, by its name. In code mode most are sections of the description of `exec`. */
function descriptionsIn(request) {
  const sections = (text) =>
    text
      .split(/^### (?=`)/m)
      .slice(1)
      .map((section) => [/`(.*?)`/.exec(section)[1], section]);
  return Object.fromEntries(
    toolsOf(request).flatMap(({ type, name = type, description = '' }) =>
      name === 'exec' ? sections(description) : [[name, description]],
    ),
  );
}

/** A model in code mode makes the same call from a script. */
function inCodeMode(item, request) {
  const direct = toolsOf(request).map(({ name }) => name);
  if (item.name === undefined || !direct.includes('exec') || direct.includes(item.name)) return item;
  const call = `await tools.${item.name}(${item.arguments ?? JSON.stringify(item.input)})`;
  const input = `// @exec: {"yield_time_ms": 100000}\nconst result = ${call}; text(result.output ?? result);`;
  return { type: 'custom_tool_call', call_id: item.call_id, name: 'exec', input };
}

export const shell = (cmd, more) => ({
  type: 'function_call',
  call_id: `call-${++ids}`,
  name: 'exec_command',
  arguments: JSON.stringify({ cmd, yield_time_ms: 30_000, ...more }),
});

/** Leaves `sleep SECONDS` behind in a session of its own. No other process has that text in its command line. */
export const slipAway = (seconds) => shell(`setsid --wait sh -c 'sleep "$0" >/dev/null 2>&1 &' ${seconds}`);

export const callTool = (name, args) => ({
  type: 'function_call',
  call_id: `call-${++ids}`,
  name,
  arguments: JSON.stringify(args),
});

/** The last message that a request has from the user. */
export const promptOf = ({ input }) =>
  input
    .findLast(({ role }) => role === 'user')
    .content.map(({ text }) => text)
    .join('\n');

/** A task role's answer. */
export const report = (summary, more) =>
  JSON.stringify({ summary, completeness: 'complete', facts: [], next_steps: [], warnings: [], ...more });

export const finding = (priority, place, explanation = `Wrong at ${place}.`) => ({
  priority,
  place,
  explanation,
  suggested_fix: 'Mend it.',
});

/** A review gate's answer. */
export const verdict = (word, ...findings) =>
  JSON.stringify({ findings, summary: `It is ${word}.`, verdict: word });

export const addFile = (path, line) => ({
  type: 'custom_tool_call',
  call_id: `call-${++ids}`,
  name: 'apply_patch',
  input: `*** Begin Patch\n*** Add File: ${path}\n+${line}\n*** End Patch\n`,
});

/** A step that the model gives only once it is released. */
export function held(step) {
  let release;
  const later = new Promise((resolve) => (release = () => resolve(step)));
  const hold = {
    asked: false,
    release,
    reached: () => until(() => hold.asked),
    take: () => ((hold.asked = true), later),
  };
  return hold;
}

/**
 * The one part that is not real: a language model that answers from a script. A step is a message, a tool
 * call, a list of those, `{status, error}`, `{breaksAfter: message}`, or a function from the request to one of those. Past the script's end it says "ok". Each answer costs 10 + 5 tokens.
 */
export async function startModel() {
  const steps = [];
  const requests = [];
  const server = createServer(async (request, response) => {
    if (request.method !== 'POST' || request.url !== '/v1/responses')
      return response.writeHead(request.headers.upgrade ? 426 : 404).end();
    const asked = { ...(await json(request)), authorization: request.headers.authorization };
    requests.push(asked);
    const planned = steps.shift() ?? 'ok';
    const next = typeof planned === 'function' ? planned(asked) : planned;
    const { breaksAfter } = next;
    const step = next.take ? await next.take() : (breaksAfter ?? next);
    if (step.status) return response.writeHead(step.status).end(JSON.stringify({ error: step.error }));
    const items = [step]
      .flat()
      .map((item) => (typeof item === 'string' ? message(item) : inCodeMode(item, asked)));
    const usage = { input_tokens: 10, output_tokens: 5, total_tokens: 15 };
    const events = [
      ...items.map((item) => ({ type: 'response.output_item.done', item })),
      { type: 'response.completed', response: { id: `response-${++ids}`, usage } },
    ];
    if (breaksAfter) events.pop();
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    response.end(events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join(''));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const origin = `http://127.0.0.1:${server.address().port}`;

  /** Settings under which Codex reaches this model and nothing else. */
  const loopbackOnly = {
    ...(!USES_DEFAULT_MODEL && { model: MODEL }),
    chatgpt_base_url: `${origin}/backend-api/`,
    openai_base_url: `${origin}/v1`,
    check_for_update_on_startup: false,
    web_search: 'disabled',
    analytics: { enabled: false },
    feedback: { enabled: false },
    otel: { exporter: 'none', metrics_exporter: 'none', trace_exporter: 'none' },
    features: Object.fromEntries(
      ['plugins', 'apps', 'remote_plugin', 'daemon_auto_start', 'daemon_updates', 'in_app_updates'].map(
        (name) => [name, false],
      ),
    ),
  };
  const provider = {
    name: 'mock',
    base_url: `${origin}/v1`,
    env_key: 'MOCK',
    wire_api: 'responses',
    supports_standalone_web_search: true,
    request_max_retries: 0,
    stream_max_retries: 0,
  };
  const config = { ...loopbackOnly, model_provider: 'mock', model_providers: { mock: provider } };
  return {
    requests,
    loopbackOnly,
    config,
    provider,
    backend: (more = {}) => ({ type: 'codex', env: { MOCK: MODEL_KEY }, codex_config: config, ...more }),
    script: (...script) => void steps.splice(0, steps.length, ...script),
    /** All that the model was last shown. */
    seen: () => JSON.stringify(requests.at(-1).input),
    prompt: () => promptOf(requests.at(-1)),
    /** What its last tool call gave. */
    output() {
      const { output } = requests.at(-1).input.findLast(({ type }) => type?.endsWith('_output'));
      return Array.isArray(output) ? output.map(({ text }) => text).join('') : output;
    },
    /** Newer models search with a tool of Codex's own, and older ones with the provider's. */
    hasWebSearch: () => (USES_DEFAULT_MODEL ? 'web__run' : 'web_search') in descriptionsIn(requests.at(-1)),
    tools: () => descriptionsIn(requests.at(-1)),
    close: () => void server.close().closeAllConnections(),
  };
}

/** The steps of an honest `validate`: it runs the checks, and reports what their exit code says. */
export const runChecks = (command) => [
  shell(`${command}; echo "exit code $?"`),
  ({ input }) => {
    const passed = JSON.stringify(input.at(-1)).includes('exit code 0\\n');
    return report(passed ? 'PASS' : 'FAIL', { passed });
  },
];
