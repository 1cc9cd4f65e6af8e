// SPDX-License-Identifier: MIT
pragma solidity 0.8.39;

import {ERC721} from "@openzeppelin/contracts/token/ERC721/ERC721.sol";
import {ERC1155} from "@openzeppelin/contracts/token/ERC1155/ERC1155.sol";

// Tokens that nobody listed.

contract Collectible is ERC721("Collectible", "ONE") {
    function mint(address to, uint256 id) external {
        _mint(to, id);
    }
}

contract Editions is ERC1155("") {
    function mint(address to, uint256 id, uint256 amount) external {
        _mint(to, id, amount, "");
    }
}

contract HostileToken {
    enum Trick {
        None,
        BurnGas,
        HugeAnswer,
        HugeRevert,
        Lie,
        PayCoin,
        CallBack
    }

    mapping(address => uint256) public balanceOf;
    Trick private trick;
    address private target;
    bytes private data;

    event Transfer(address indexed from, address indexed to, uint256 amount);

    function mint(address to, uint256 amount) external {
        balanceOf[to] += amount;
    }

    function setTrick(Trick trick_, address target_, bytes calldata data_) external payable {
        (trick, target, data) = (trick_, target_, data_);
    }

    function transfer(address to, uint256 amount) external returns (bool) {
        emit Transfer(msg.sender, to, amount);
        if (trick == Trick.Lie) return true;
        while (trick == Trick.BurnGas) {}
        balanceOf[msg.sender] -= amount;
        balanceOf[to] += amount;
        bool ok = true;
        if (trick == Trick.PayCoin) (ok,) = msg.sender.call{value: 1}("");
        if (trick == Trick.CallBack) (ok,) = (target == address(0) ? msg.sender : target).call(data);
        Trick chosen = trick;
        assembly {
            mstore(0, 1)
            if eq(chosen, 2) { return(0, 300000) }
            if eq(chosen, 3) { revert(0, 300000) }
        }
        return true;
    }
}
