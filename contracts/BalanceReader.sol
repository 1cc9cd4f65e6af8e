// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// Reads many balances in one `eth_call`, as creation code, so that nothing need be deployed.
/// It returns one bare word per holder and asset, holder by holder. Asset zero is the coin.
contract BalanceReader {
    uint256 private constant UNKNOWN = type(uint256).max;
    uint256 private constant GAS_PER_READ = 200_000;

    /// A token whose failures have used this much gas is not asked again, so that other assets are still read.
    uint256 private constant WASTE_LIMIT = 1_000_000;

    constructor(address[] memory holders, address[] memory assets) {
        uint256[] memory words = new uint256[](holders.length * assets.length);
        for (uint256 a; a < assets.length; ++a) {
            uint256 wasted;
            for (uint256 h; h < holders.length; ++h) {
                uint256 gasBefore = gasleft();
                uint256 word = wasted < WASTE_LIMIT ? _balance(holders[h], assets[a]) : UNKNOWN;
                if (word == UNKNOWN) wasted += gasBefore - gasleft();
                words[h * assets.length + a] = word;
            }
        }
        // The answer counts as contract code, which may not begin with 0xEF (EIP-3541).
        if (words.length > 0 && words[0] >> 248 == 0xEF) words[0] = UNKNOWN;
        assembly ("memory-safe") {
            return(add(words, 32), mul(mload(words), 32))
        }
    }

    function _balance(address holder, address asset) private view returns (uint256) {
        if (asset == address(0)) return holder.balance;
        (bool ok, bytes memory answer) =
            asset.staticcall{gas: GAS_PER_READ}(abi.encodeWithSignature("balanceOf(address)", holder));
        return ok && answer.length >= 32 ? abi.decode(answer, (uint256)) : UNKNOWN;
    }
}
