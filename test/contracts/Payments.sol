// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// Pays as exchanges and other contracts do. Send the coin along with the call, and give it tokens beforehand.
contract Payer {
    struct Step {
        address to;
        uint256 value;
        bytes data;
    }

    receive() external payable {}

    function payMany(address[] calldata recipients, uint256[] calldata amounts) external payable {
        for (uint256 i; i < recipients.length; ++i) {
            _call(recipients[i], amounts[i], "");
        }
    }

    function payTokens(address token, address[] calldata recipients, uint256[] calldata amounts) external {
        for (uint256 i; i < recipients.length; ++i) {
            _call(token, 0, abi.encodeWithSignature("transfer(address,uint256)", recipients[i], amounts[i]));
        }
    }

    /// The transaction succeeds, but the call that made the payment is undone.
    function payInRevertedCall(address to) external payable {
        try this.payThenRevert{value: msg.value}(to) {} catch {}
    }

    function payThenRevert(address to) external payable {
        _call(to, msg.value, "");
        revert("undone");
    }

    /// The trace shows a value going to `to`, but nothing moves.
    function delegateWithValue(address to) external payable {
        (bool ok,) = to.delegatecall("");
        require(ok);
    }

    function selfDestructTo(address payable to) external payable {
        new Doomed{value: msg.value}(to);
    }

    function payFlushPay(address to, uint256 first, address factory, bytes calldata flush, uint256 second)
        external
        payable
    {
        _call(to, first, "");
        _call(factory, 0, flush);
        _call(to, second, "");
    }

    function run(Step[] calldata steps) external payable {
        for (uint256 i; i < steps.length; ++i) {
            _call(steps[i].to, steps[i].value, steps[i].data);
        }
    }

    function _call(address to, uint256 value, bytes memory data) private {
        (bool ok,) = to.call{value: value}(data);
        require(ok, "call failed");
    }
}

contract Doomed {
    constructor(address payable heir) payable {
        selfdestruct(heir);
    }
}

contract SwitchablePool {
    bool public rejecting;

    function setRejecting(bool on) external {
        rejecting = on;
    }

    receive() external payable {
        require(!rejecting, "pool is closed");
    }
}
