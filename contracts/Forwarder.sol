// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// Tokens disagree on what `transfer` returns, so the result is not read. The factory compares balances instead.
interface Token {
    function balanceOf(address holder) external view returns (uint256);
    function transfer(address to, uint256 amount) external;
}

/// All that a forwarder can do. Each forwarder is a stub that delegates to this one contract.
/// The factory calls it only through those stubs, so it never destroys itself.
contract Forwarder {
    address private immutable factory = msg.sender;
    address payable private immutable pool;

    error OnlyFactory();

    /// Funds would be safe without this. It ensures that none move without a `Flushed` event.
    modifier onlyFactory() {
        if (msg.sender != factory) revert OnlyFactory();
        _;
    }

    constructor(address payable pool_) {
        pool = pool_;
    }

    function sendToken(Token token, uint256 amount) external onlyFactory {
        token.transfer(pool, amount);
    }

    /// Sends the coin to the pool. In the transaction that created the stub, it also removes the stub.
    /// A payment from anyone else still succeeds, because the stub ignores the revert.
    receive() external payable onlyFactory {
        selfdestruct(pool);
    }
}
