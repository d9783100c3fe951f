"""What an entry that is no trade or transfer means for gains: income, a gift, an own wallet and so on."""
