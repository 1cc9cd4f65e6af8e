// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

/// Tries a call to a stranger's contract, and reads some numbers before and after. It is never deployed: an
/// `eth_call` with a state override puts it in the sender's place. Whatever that contract does, it gets only so
/// much gas, and only one word of each answer is copied.
contract CallProbe {
    uint256 private constant UNKNOWN = type(uint256).max;
    uint256 private constant GAS_PER_READ = 200_000;

    /// With no data, it reads the target's coin.
    struct Read {
        address target;
        bytes data;
    }

    /// With a `gasLimit` of 0, it only reads.
    function tryCall(address target, bytes calldata data, uint256 gasLimit, Read[] calldata reads)
        external
        returns (bool succeeded, uint256 gasUsed, uint256[] memory earlier, uint256[] memory later)
    {
        // A contract that calls back must find nothing here, as at an address without code.
        if (msg.sender != address(this)) return (false, 0, earlier, later);
        earlier = _read(reads);
        if (gasLimit == 0) return (false, 0, earlier, earlier);
        bytes memory input = data;
        uint256 gasBefore = gasleft();
        assembly ("memory-safe") {
            succeeded := call(gasLimit, target, 0, add(input, 32), mload(input), 0, 0)
        }
        gasUsed = gasBefore - gasleft();
        later = _read(reads);
    }

    fallback() external payable {}

    receive() external payable {}

    function _read(Read[] calldata reads) private view returns (uint256[] memory words) {
        words = new uint256[](reads.length);
        for (uint256 i; i < reads.length; ++i) {
            address target = reads[i].target;
            bytes memory input = reads[i].data;
            uint256 word = input.length == 0 ? target.balance : UNKNOWN;
            if (input.length != 0) {
                assembly ("memory-safe") {
                    let ok := staticcall(GAS_PER_READ, target, add(input, 32), mload(input), 0, 32)
                    if and(ok, gt(returndatasize(), 31)) { word := mload(0) }
                }
            }
            words[i] = word;
        }
    }
}
