// A queue trigger. As on Azure, a message whose function fails comes back after `visibilityTimeout`,
// and after `maxDequeueCount` failures it moves to the queue `<name>-poison`.
import type { DequeuedMessageItem } from '@azure/storage-queue';
import { codeOf, messageOf } from '../../base/errors.js';
import type { Extensions } from '../host/host-json.js';
import type { AppFunction } from '../host/worker.js';
import { type ListenerContext, openQueue, pause, sendToPoisonQueue } from './listener.js';

/** How long a message stays hidden while its function runs, and so how soon it is back after a kill. */
const HIDDEN_SECONDS = 30;
const MIN_POLL_MS = 100;
const BASE64 = /^([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/;

export async function listenForMessages(
  target: AppFunction,
  connectionString: string,
  options: Extensions['queues'],
  { signal, log }: ListenerContext,
): Promise<void> {
  const queue = await openQueue(connectionString, target.trigger.queueName ?? '');

  const succeeds = async ({ messageId, messageText, dequeueCount }: DequeuedMessageItem) => {
    const text =
      options.messageEncoding === 'none' ? messageText : Buffer.from(messageText, 'base64').toString();
    const metadata = { Id: { string: messageId }, DequeueCount: { json: String(dequeueCount) } };
    try {
      await target.invoke({ data: { string: text }, metadata });
      return true;
    } catch (error) {
      signal.throwIfAborted();
      log(
        'error',
        target.name,
        `Attempt ${dequeueCount} at message ${messageId} failed: ${messageOf(error)}`,
      );
      return false;
    }
  };

  const handle = async (message: DequeuedMessageItem): Promise<void> => {
    const { messageId, popReceipt, messageText, dequeueCount } = message;
    const isReadable = options.messageEncoding === 'none' || BASE64.test(messageText);
    const isTried = isReadable && dequeueCount <= options.maxDequeueCount;
    if (!isTried || !(await succeeds(message))) {
      if (isTried && dequeueCount < options.maxDequeueCount) {
        await queue.updateMessage(
          messageId,
          popReceipt,
          messageText,
          Math.ceil(options.visibilityTimeout / 1000),
        );
        return;
      }
      await sendToPoisonQueue(connectionString, `${queue.name}-poison`, messageText);
      log('error', target.name, `Gave up on message ${messageId}, and moved it to ${queue.name}-poison.`);
    }
    await queue.deleteMessage(messageId, popReceipt);
  };

  const warn = (error: unknown) => {
    if (signal.aborted || codeOf(error) === 'QueueNotFound') return;
    log('warning', target.name, `Could not use the queue ${queue.name}: ${messageOf(error)}`);
  };

  for (let idleMs = 0; !signal.aborted; await pause(idleMs, signal)) {
    const batch = await queue
      .receiveMessages({ numberOfMessages: options.batchSize, visibilityTimeout: HIDDEN_SECONDS })
      .catch(warn);
    const messages = batch?.receivedMessageItems ?? [];
    await Promise.all(messages.map((message) => handle(message).catch(warn)));
    const longer = Math.min(Math.max(2 * idleMs, MIN_POLL_MS), options.maxPollingInterval);
    idleMs = messages.length > 0 ? 0 : longer;
  }
}
