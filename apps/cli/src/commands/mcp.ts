import { bootstrapToken } from '@toolgate/config';
import { ToolgateError } from '@toolgate/core';
import type { Command } from 'commander';
import { Bridge } from '../bridge/bridge.js';
import { GatewayClient } from '../bridge/gateway-client.js';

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
    .action(({ url }: { url: string }) => serve(url));
}

async function serve(url: string): Promise<void> {
  const token = bootstrapToken({ auth: {} });
  if (!/^https?:/.test(url) || !URL.canParse(url))
    throw new ToolgateError('bad_request', '--url must look like https://tools.example.com/mcp.');
  if (token === undefined)
    throw new ToolgateError(
      'unauthorized',
      "Set TOOLGATE_TOKEN to your token, in the env of this server's entry.",
    );
  await new Bridge(new GatewayClient(url, token), process.stdout).serve(process.stdin);
}
