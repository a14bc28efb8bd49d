_target_: emonet.models.channels.ChannelSelector
