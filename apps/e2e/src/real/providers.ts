// Three providers' APIs, as far as a model that only calls tools needs them. For each: the tools that a request offers,
// what it shows the model of a call's result, and the answer that makes a call or says "ok".
const sendEvents = (response, events) =>
  response
    .writeHead(200, { 'content-type': 'text/event-stream' })
    .end(
      events
        .map((event) => `${event.type ? `event: ${event.type}\n` : ''}data: ${JSON.stringify(event)}\n\n`)
        .join(''),
    );

const textsIn = (parts) => parts.flatMap(({ text }) => text ?? []).join('\n');
const asParts = (content) => (typeof content === 'string' ? [{ text: content }] : content);

const anthropic = {
  path: /\/messages(\?|$)/,
  tools: ({ tools = [] }) => tools.map(({ name }) => name),
  shown({ messages }, id) {
    const blocks = messages.flatMap(({ content }) => asParts(content));
    const parts = asParts(blocks.find(({ tool_use_id }) => tool_use_id === id).content);
    return { text: textsIn(parts), images: parts.flatMap(({ source }) => source?.data ?? []) };
  },
  answer(response, { model }, call) {
    const usage = { input_tokens: 10, output_tokens: 5 };
    const [content_block, delta] = call
      ? [
          { type: 'tool_use', id: call.id, name: call.name, input: {} },
          { type: 'input_json_delta', partial_json: call.json },
        ]
      : [
          { type: 'text', text: '' },
          { type: 'text_delta', text: 'ok' },
        ];
    sendEvents(response, [
      {
        type: 'message_start',
        message: { id: `msg_${call?.id}`, type: 'message', role: 'assistant', model, content: [], usage },
      },
      { type: 'content_block_start', index: 0, content_block },
      { type: 'content_block_delta', index: 0, delta },
      { type: 'content_block_stop', index: 0 },
      { type: 'message_delta', delta: { stop_reason: call ? 'tool_use' : 'end_turn' }, usage },
      { type: 'message_stop' },
    ]);
  },
};

const google = {
  path: /[gG]enerateContent/,
  tools: ({ tools = [] }) =>
    tools.flatMap(({ functionDeclarations = [] }) => functionDeclarations.map(({ name }) => name)),
  shown({ contents }) {
    const { parts } = contents.at(-1);
    const { response, parts: inner = [] } = parts.find(
      ({ functionResponse }) => functionResponse,
    ).functionResponse;
    return {
      text: [...Object.values(response), textsIn(parts)].join('\n'),
      images: [...parts, ...inner].flatMap(({ inlineData }) => inlineData?.data ?? []),
    };
  },
  answer(response, _request, call) {
    const part = call ? { functionCall: { name: call.name, args: JSON.parse(call.json) } } : { text: 'ok' };
    const answer = { candidates: [{ content: { role: 'model', parts: [part] }, finishReason: 'STOP' }] };
    if (response.req.url.includes('stream')) sendEvents(response, [answer]);
    else response.setHeader('content-type', 'application/json').end(JSON.stringify(answer));
  },
};

const openai = {
  path: /\/responses$/,
  tools: ({ tools = [], input }) =>
    [...tools, ...input.flatMap((item) => item.tools ?? [])]
      .flatMap((tool) => tool.tools ?? tool)
      .map(({ type, name = type }) => name),
  shown({ input }, id) {
    const parts = asParts(
      input.find(({ type, call_id }) => call_id === id && type.endsWith('_output')).output ?? '',
    );
    return { text: textsIn(parts), images: parts.flatMap(({ image_url }) => image_url?.split(',')[1] ?? []) };
  },
  answer(response, { stream }, call) {
    const { id, name, json, item: special, ...more } = call ?? {};
    const item = call
      ? {
          id: `fc_${id}`,
          call_id: id,
          ...(special ?? { type: 'function_call', name, arguments: json, ...more }),
        }
      : {
          type: 'message',
          id: 'msg_0',
          role: 'assistant',
          status: 'completed',
          content: [{ type: 'output_text', text: 'ok' }],
        };
    const whole = { id: `resp_${id}`, usage: { input_tokens: 10, output_tokens: 5, total_tokens: 15 } };
    if (stream)
      sendEvents(response, [
        { type: 'response.output_item.done', item },
        { type: 'response.completed', response: whole },
      ]);
    else
      response
        .setHeader('content-type', 'application/json')
        .end(JSON.stringify({ ...whole, output: [item] }));
  },
};

export const PROVIDERS = [anthropic, google, openai];
