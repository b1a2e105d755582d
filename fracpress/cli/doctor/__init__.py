"""`fracpress doctor`: does this machine give the right bits, and what does its GPU gain?"""
