// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {Create2} from "@openzeppelin/contracts/utils/Create2.sol";
import {LowLevelCall} from "@openzeppelin/contracts/utils/LowLevelCall.sol";
import {ReentrancyGuard} from "@openzeppelin/contracts/utils/ReentrancyGuard.sol";
import {Forwarder, Token} from "./Forwarder.sol";

/// Moves funds from CREATE2 addresses to one pool. It has no owner, and anyone may flush.
/// Any change to the compiled code changes every forwarder's address.
contract ForwarderFactory is ReentrancyGuard {
    address private constant COIN = address(0);

    /// A forwarder's creation code is these two, around the address of `Forwarder`. It deploys ERC-1167's proxy
    /// without the half that hands back the result, which would cost 2,800 gas at every flush:
    ///   601f 80 6009 3d 39 3d f3       return the 31 bytes that follow
    ///   36 3d 3d 37                    copy the call's data to memory
    ///   3d 3d 36 3d 73<address> 5a f4  delegate to the address, and stop
    bytes18 private constant STUB_HEAD = hex"601f8060093d393df3_363d3d37_3d3d363d73";
    bytes2 private constant STUB_TAIL = hex"5af4";

    /// Each address in a batch of tokens gets FULL_GAS, or REDUCED_GAS once failures have used up WASTE_LIMIT.
    /// So 100 addresses fit in a transaction even if the token burns all its gas for each.
    uint256 private constant FULL_GAS = 600_000;
    uint256 private constant REDUCED_GAS = 130_000;
    uint256 private constant WASTE_LIMIT = 1_500_000;

    /// Enough to create a stub at today's prices. Creating one that exists burns all the gas it is given.
    uint256 private constant CREATION_GAS = 42_000;

    address public immutable pool;
    address private immutable implementation;
    bytes32 private immutable stubHash;

    /// `amount` of `asset` (zero for the coin) left `forwarder`. A token's fee may make the pool receive less.
    event Flushed(address indexed forwarder, address indexed asset, uint256 amount);

    error GasLimitTooLow();
    error NothingMoved();
    error OnlySelf();

    modifier onlySelf() {
        if (msg.sender != address(this)) revert OnlySelf();
        _;
    }

    constructor(address payable pool_) {
        pool = pool_;
        implementation = address(new Forwarder(pool_));
        stubHash = keccak256(_stub());
    }

    /// Returns how much of `asset` left each forwarder. One that is empty or fails is left untouched, and gives 0.
    /// One whose tokens move gives up its coin too. Re-entry is refused, since it would count an amount twice.
    function flush(address asset, bytes32[] calldata salts) external nonReentrant returns (uint256[] memory moved) {
        return asset == COIN ? _flushCoins(salts) : _flushTokens(Token(asset), salts);
    }

    /// The way out for a token that needs more gas than a batch allows. Reverts if nothing moves.
    function flushAlone(Token token, bytes32 salt) external nonReentrant returns (uint256) {
        return _flushToken(token, salt);
    }

    /// External only so that its gas can be limited, and its failure undone alone.
    function flushInBatch(Token token, bytes32 salt) external onlySelf returns (uint256) {
        return _flushToken(token, salt);
    }

    /// External only so that its gas can be limited.
    function createStub(bytes32 salt) external onlySelf returns (address) {
        return Create2.deploy(0, salt, _stub());
    }

    function forwarderOf(bytes32 salt) public view returns (address) {
        return Create2.computeAddress(salt, stubHash);
    }

    /// No foreign code runs here, not even the pool's, so no address can fail.
    function _flushCoins(bytes32[] calldata salts) private returns (uint256[] memory moved) {
        moved = new uint256[](salts.length);
        bytes memory stub = _stub();
        for (uint256 i; i < salts.length; ++i) {
            bytes32 salt = salts[i];
            address forwarder = forwarderOf(salt);
            uint256 coin = forwarder.balance;
            if (coin == 0) continue;
            _ensureStub(forwarder, salt, stub);
            _close(forwarder, coin);
            moved[i] = coin;
        }
    }

    function _flushTokens(Token token, bytes32[] calldata salts) private returns (uint256[] memory moved) {
        moved = new uint256[](salts.length);
        uint256 wasted;
        for (uint256 i; i < salts.length; ++i) {
            uint256 allowance = wasted < WASTE_LIMIT ? FULL_GAS : REDUCED_GAS;
            uint256 gasBefore = gasleft();
            try this.flushInBatch{gas: allowance}(token, salts[i]) returns (uint256 amount) {
                moved[i] = amount;
            } catch {
                // A failure counts only if the call had its whole allowance, though the EVM holds back 1/64.
                // Otherwise a gas estimate could settle on a limit at which good addresses are skipped.
                if (gasBefore < allowance + allowance / 32) revert GasLimitTooLow();
                wasted += gasBefore - gasleft();
            }
        }
    }

    function _flushToken(Token token, bytes32 salt) private returns (uint256 amount) {
        address forwarder = forwarderOf(salt);
        uint256 held = token.balanceOf(forwarder);
        if (held == 0) revert NothingMoved();
        // Looking for code at an untouched address costs 2,600 gas, and there is rarely any, so create first.
        try this.createStub{gas: CREATION_GAS}(salt) {}
        catch {
            _ensureStub(forwarder, salt, _stub());
        }
        LowLevelCall.callNoReturn(forwarder, abi.encodeCall(Forwarder.sendToken, (token, held)));
        uint256 left = token.balanceOf(forwarder);
        if (left >= held) revert NothingMoved();
        amount = held - left;
        _close(forwarder, forwarder.balance);
        emit Flushed(forwarder, address(token), amount);
    }

    /// The stub is there already after an earlier flush in this transaction, or on a chain that never removes code.
    function _ensureStub(address forwarder, bytes32 salt, bytes memory stub) private {
        if (forwarder.code.length == 0) Create2.deploy(0, salt, stub);
    }

    function _close(address forwarder, uint256 coin) private {
        uint256 gasBefore = gasleft();
        LowLevelCall.callNoReturn(forwarder, "");
        // The stub hides failure. Here that can only be lack of gas, which leaves 1/64 from each of the two calls.
        if (gasleft() < gasBefore / 16) revert GasLimitTooLow();
        if (coin != 0) emit Flushed(forwarder, COIN, coin);
    }

    function _stub() private view returns (bytes memory) {
        return abi.encodePacked(STUB_HEAD, implementation, STUB_TAIL);
    }
}
