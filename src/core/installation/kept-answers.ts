/** What the node has said so far, so that another try of a check asks only for what is missing. */
export class KeptAnswers {
  readonly #answers = new Map<string, unknown>();

  /** A failure is not kept. */
  async once<Answer>(question: string, ask: () => Promise<Answer>): Promise<Answer> {
    if (!this.#answers.has(question)) this.#answers.set(question, await ask());
    return this.#answers.get(question) as Answer;
  }

  /** Has the questions that got `undefined` asked again. */
  forgetGaps(): void {
    for (const [question, answer] of this.#answers) if (answer === undefined) this.#answers.delete(question);
  }
}
