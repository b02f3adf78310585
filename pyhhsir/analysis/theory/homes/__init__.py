"""The outbreak inside one home, on which the theory of housemates is built."""
