"""What a campaign says and holds: campaign.toml and the inputs that it names."""
