import { once } from 'node:events';
import { bootstrapToken } from '@toolgate/config';
import { isRecord, messageOf, ToolgateError } from '@toolgate/core';
import type { Command } from 'commander';

export function addMcpCommand(program: Command): void {
  program
    .command('mcp')
    .description(
      'be a local MCP server that passes everything to a gateway, for clients that can only start programs',
    )
    .requiredOption('--url <url>', "the gateway's MCP URL, such as https://tools.example.com/mcp")
    .addHelpText(
      'after',
      '\nThe token comes from TOOLGATE_TOKEN, or from the file that TOOLGATE_TOKEN_FILE names.',
    )
    .action(({ url }: { url: string }) => bridge(url));
}

async function bridge(url: string): Promise<void> {
  const token = bootstrapToken({ auth: {} });
  if (!/^https?:/.test(url) || !URL.canParse(url))
    throw new ToolgateError('bad_request', '--url must look like https://tools.example.com/mcp.');
  if (token === undefined)
    throw new ToolgateError(
      'unauthorized',
      "Set TOOLGATE_TOKEN to your token, in the env of this server's entry.",
    );
  const [{ StdioServerTransport }, { StreamableHTTPClientTransport }] = await Promise.all([
    import('@modelcontextprotocol/sdk/server/stdio.js'),
    import('@modelcontextprotocol/sdk/client/streamableHttp.js'),
  ]);
  const local = new StdioServerTransport();
  const remote = new StreamableHTTPClientTransport(new URL(url), {
    requestInit: { headers: { Authorization: `Bearer ${token}` } },
  });

  const unanswered = new Set<string | number>();
  const fail = (id: string | number, error: unknown) => {
    const message = explain(error);
    if (unanswered.delete(id)) void local.send({ jsonrpc: '2.0', id, error: { code: -32603, message } });
  };
  local.onmessage = (message) => {
    const id = 'method' in message && 'id' in message ? message.id : undefined;
    if (id !== undefined) unanswered.add(id);
    remote.send(message).catch((error: unknown) => {
      if (id !== undefined) fail(id, error);
    });
  };
  remote.onmessage = (message) => {
    if (!('method' in message) && message.id !== undefined) unanswered.delete(message.id);
    if ('result' in message && typeof message.result.protocolVersion === 'string')
      remote.setProtocolVersion(message.result.protocolVersion);
    void local.send(message);
  };
  // The SDK does not say whose stream broke. An api that died took them all.
  remote.onerror = (error) => {
    if (error.message.includes('stream disconnected')) for (const id of unanswered) fail(id, error);
  };
  await Promise.all([remote.start(), local.start(), once(process.stdin, 'end')]);
  await remote.close();
}

/** The SDK puts the body of a refusal into its message. */
function explain(error: unknown): string {
  const text = messageOf(isRecord(error) ? (error.cause ?? error) : error);
  if (text.includes('"code":"not_found"'))
    return 'That is not an MCP URL of the gateway. Give --url one that ends in /mcp.';
  const detail = /"detail":("(?:[^"\\]|\\.)*")/.exec(text)?.[1];
  return detail === undefined
    ? `The gateway did not answer: ${text}`
    : `The gateway refused: ${String(JSON.parse(detail))}`;
}
