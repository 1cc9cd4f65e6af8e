import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { Brand } from "../components/brand.js";
import { Notice } from "../components/notices.js";
import { type Grant, tradeKey } from "../session.js";
import { useSubmit } from "../use-submit.js";

export function SignIn({
  hasLapsed,
  onGranted,
}: {
  hasLapsed: boolean;
  onGranted: (grant: Grant) => void;
}): VNode {
  const input = useRef<HTMLInputElement>(null);
  const { isBusy, failure, onSubmit } = useSubmit(async (field) => onGranted(await tradeKey(field("key"))));
  useEffect(() => {
    document.title = "Sign in · deposit-proxy";
    input.current?.focus();
  }, []);
  return (
    <main class="sign-in">
      <Brand />
      <form class="card form" onSubmit={onSubmit}>
        <h1>Sign in to the console</h1>
        {hasLapsed && !failure && (
          <Notice tone="busy">Your sign-in has ended. Enter the key again to continue.</Notice>
        )}
        <label>
          API key
          <input ref={input} type="password" name="key" autocomplete="off" required />
        </label>
        {failure && <Notice tone="bad">{failure}</Notice>}
        <button type="submit" class="primary" aria-disabled={isBusy}>
          {isBusy ? "Signing in…" : "Sign in"}
        </button>
        <p class="faint">
          The key is traded for a token that lasts 15 minutes, and is not stored. Use <code>API_KEY</code>, or
          make one with <code>deposit-proxy api-key create</code>.
        </p>
      </form>
    </main>
  );
}
