import { ToolgateError } from '@toolgate/core';
import type { Request } from 'express';

/**
 * Link previews and crawlers. Libraries that detect bots also match curl, ChatGPT-User and Claude-User,
 * which are this door's callers, hence a list of its own.
 */
const BOTS =
  /slackbot|slack-imgproxy|discordbot|telegrambot|whatsapp|facebookexternalhit|facebot|meta-externalagent|twitterbot|linkedinbot|skypeuripreview|microsoftpreview|bingpreview|mattermost-bot|rocket\.chat|zulipurlpreview|synapse|mastodon|bluesky|redditbot|pinterest|viber|snap url preview|embedly|iframely|google-pagerenderer|googleimageproxy|googlebot|bingbot|applebot|duckduckbot|yandexbot|baiduspider|gptbot|oai-searchbot|claudebot|claude-searchbot|perplexitybot|ccbot/i;

const PURPOSE_HEADERS = ['sec-purpose', 'purpose', 'x-purpose', 'x-moz'];

/** A URL pasted into a chat is opened by programs that nobody asked. They must neither run a tool nor see a result. */
export function refuseUnattended(request: Request): void {
  const speculative = PURPOSE_HEADERS.some((name) =>
    /prefetch|prerender|preview/i.test(request.get(name) ?? ''),
  );
  if (speculative || BOTS.test(request.get('user-agent') ?? '')) {
    throw new ToolgateError(
      'not_run',
      'Nothing was run, because this request is a prefetch or a link preview. Open the URL itself.',
    );
  }
}
