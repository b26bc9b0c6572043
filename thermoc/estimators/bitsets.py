from thermoc.estimators.shots.bitsets import ONE, Words, pack, unpack

__all__ = ["ONE", "Words", "pack", "unpack"]
