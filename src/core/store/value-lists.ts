import { type BinaryOperationNode, OperatorNode, PrimitiveValueListNode } from "kysely";

/**
 * The values of `column in (…)`. Both dialects send them as one parameter, so a list may be empty or
 * huge, and the statement's text stays the same.
 */
export function listedValues(node: BinaryOperationNode): readonly unknown[] | undefined {
  const isIn = OperatorNode.is(node.operator) && node.operator.operator === "in";
  return isIn && PrimitiveValueListNode.is(node.rightOperand) ? node.rightOperand.values : undefined;
}
