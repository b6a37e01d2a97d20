"""The VRs, with priors that are learnt from the frames."""
