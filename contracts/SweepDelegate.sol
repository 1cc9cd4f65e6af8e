// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {IERC20, SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";

/// The code of deposit addresses that are delegated by EIP-7702. It has no owner and no storage, and pays only the pool.
/// The gas tank calls `sweep` at the contract's own address, and that calls `payPool` at each deposit address.
/// Any change to the compiled code changes its address, by which the books know its batches and delegations.
contract SweepDelegate {
    struct Order {
        address holder;
        uint256 amount;
    }

    address public immutable pool;
    address public immutable gasTank;
    address private immutable self = address(this);
    /// The code hash of an address that is delegated to this contract.
    bytes32 private immutable delegatedHash = keccak256(abi.encodePacked(hex"ef0100", address(this)));

    /// Nothing left `holder`: it is not delegated to this contract, or the token refused.
    event Skipped(address indexed holder);

    error OnlyGasTank();
    error OnlySweep();
    error NoDepositAddress();

    constructor(address pool_, address gasTank_) {
        pool = pool_;
        gasTank = gasTank_;
    }

    /// Each order gets `gasEach` and no more, so that one that fails or burns its gas spoils no other.
    function sweep(IERC20 token, uint256 gasEach, Order[] calldata orders) external {
        if (msg.sender != gasTank || address(this) != self) revert OnlyGasTank();
        for (uint256 i; i < orders.length; ++i) {
            Order calldata order = orders[i];
            if (order.holder.codehash == delegatedHash) {
                try SweepDelegate(payable(order.holder)).payPool{gas: gasEach}(token, order.amount) {
                    continue;
                } catch {}
            }
            emit Skipped(order.holder);
        }
    }

    function payPool(IERC20 token, uint256 amount) external {
        if (msg.sender != self) revert OnlySweep();
        SafeERC20.safeTransfer(token, pool, amount);
    }

    /// A deposit address takes coin, which its key sweeps. At the contract itself it would be stuck.
    receive() external payable {
        if (address(this) == self) revert NoDepositAddress();
    }
}
